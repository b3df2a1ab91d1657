"""How close any bound under a profile could come, and still hold.

Take failure rates at which, with a chance above the risk, no subdomain has more failures than were
seen. A bound that is no worse for fewer failures would be wrong that often if it ruled them out. So
no such bound lies below the largest pfd of those rates. That is a limit for one result at a time,
and no bound need come near it for all of them.
"""

import numpy as np
from scipy.stats import binom

RATES = np.linspace(0, 1, 2000, endpoint=False)


def least_pfd_bound(sample, risk):
    """The rates are on a grid, so the answer errs on the low side."""
    weights, tests, pfds = np.transpose(
        [(each.share, each.demands, each.pfd) for each in sample.supplies if each.demands]
    )
    failures = np.round(pfds / np.maximum(weights, 1e-300) * tests)
    logs = binom.logcdf(failures[:, None], tests[:, None], RATES)
    found, low, high = 0.0, 1e-9, 1e3
    for _ in range(40):  # for the price of chance, in pfd
        price = np.sqrt(low * high)
        worst = np.argmax(weights[:, None] * RATES + price * logs, axis=1)
        if logs[np.arange(len(worst)), worst].sum() > np.log(risk):
            found, high = weights @ RATES[worst], price
        else:
            low = price
    return found + sample.untested_share
