"""Systems with a known pfd, on which each kind of bound can be seen to hold or fail.

Each scenario takes a generator and a confidence, and gives the bound on pfd and the true pfd.
"""

import numpy as np
from synthetic.runs import analysis_of, draws, recording_of, run_of

PATHS = ("a", "ab", "ac", "abc", "abbbbbbbb")
NO_SUBDOMAINS = (None,) * len(PATHS)
UNUSED = {"without_functions": ["d", "e", "f"]}


def path_pfds(random, per_visit):
    """Each component fails at a rate of its own, in each visit or once a demand."""
    rates = dict(
        zip("abc", 10 ** random.uniform(-3, -1, 3) * (random.random(3) < 0.7), strict=True)
    )
    return np.array(
        [
            1 - np.prod([1 - rates[name] for name in (path if per_visit else set(path))])
            for path in PATHS
        ]
    )


def drawn(random, counts, pfds, *, seed=1, subdomains=NO_SUBDOMAINS):
    demands, start = [], 0
    for path, count, pfd, subdomain in zip(PATHS, counts, pfds, subdomains, strict=True):
        middle, end = start + random.binomial(count, pfd), start + count
        demands += draws(path, range(start, middle), failed=True, seed=seed, subdomain=subdomain)
        demands += draws(path, range(middle, end), seed=seed, subdomain=subdomain)
        start = end
    return demands


def bound_of(*runs, **config):
    return analysis_of(*runs, **config).headline.bounds.pfd


def some_mix(random):
    return random.dirichlet(np.full(len(PATHS), 0.7)) * 0.995 + 0.001


def plain(random, confidence):
    use, pfds = some_mix(random), path_pfds(random, random.random() < 0.5)
    demands = drawn(random, random.multinomial(random.integers(50, 2000), use), pfds)
    return bound_of(demands, confidence=confidence), use @ pfds


def subdomains(random, confidence):
    use, pfds = some_mix(random), path_pfds(random, random.random() < 0.5)
    demands = drawn(random, random.multinomial(2000, some_mix(random)), pfds, subdomains=PATHS)
    profile = dict(zip(PATHS, use.tolist(), strict=True))
    return bound_of(demands, profile=profile, confidence=confidence), use @ pfds


def thinly_tested_subdomains(random, confidence, count=20):
    """Some have very few tests, and those may fail far more often than the rest."""
    use = random.dirichlet(np.full(count, 0.3)) * 0.98 + 0.02 / count
    sizes = np.round(10 ** random.uniform(0, 2.3, count)).astype(int)
    pfds = np.minimum(random.uniform(0, 2) * use / sizes / np.max(use / sizes), 1)
    demands = []
    for name, (size, pfd) in enumerate(zip(sizes.tolist(), pfds, strict=True)):
        start = 1000 * name
        middle = start + random.binomial(size, pfd)
        demands += draws("a", range(start, middle), failed=True, subdomain=str(name))
        demands += draws("a", range(middle, start + size), subdomain=str(name))
    profile = {str(name): weight for name, weight in enumerate(use.tolist())}
    return bound_of(demands, profile=profile, confidence=confidence), use @ pfds


def recorded_usage(random, confidence):
    use, pfds = some_mix(random), path_pfds(random, random.random() < 0.5)
    demands = drawn(
        random, random.multinomial(random.choice([500, 20_000]), some_mix(random)), pfds
    )
    recorded = random.multinomial(random.choice([50, 1000, 100_000]), use)
    usage = recording_of(dict(zip(PATHS, recorded.tolist(), strict=True)))
    return bound_of(run_of(demands, **UNUSED), usage=usage, confidence=confidence), use @ pfds


def after_a_change(random, confidence):
    """The change makes b worse, and few of the new demands are there to show it."""
    use, before = some_mix(random), path_pfds(random, False) * (random.random() < 0.5)
    rate, visits = 10 ** random.uniform(-2.5, -0.5), np.array([path.count("b") for path in PATHS])
    after = 1 - (1 - before) * (1 - rate) ** (visits if random.random() < 0.5 else visits > 0)
    earlier = drawn(random, random.multinomial(3000, use), before)
    later = drawn(random, random.multinomial(random.choice([10, 100, 1000]), use), after, seed=2)
    runs = run_of(earlier, **UNUSED), run_of(later, edited="b", **UNUSED)
    return bound_of(*runs, confidence=confidence), use @ after


def every_night(random, confidence, nights=30):
    """The lowest bound of any night: what a gate that is run nightly would come to believe."""
    pfd, size = 10 ** random.uniform(-3, -1.5), int(random.choice([100, 1000]))
    demands, bounds = [], []
    for night in range(nights):
        failed = random.binomial(size, pfd)
        demands += draws("a", failed, failed=True, seed=night)
        demands += draws("a", range(failed, size), seed=night)
        run = run_of(list(demands), open_ended=[demands[0].test])
        bounds.append(bound_of(run, confidence=confidence))
    return min(bounds), pfd


SCENARIOS = (
    plain,
    subdomains,
    thinly_tested_subdomains,
    recorded_usage,
    after_a_change,
    every_night,
)


def share_that_holds(scenario, confidence, trials):
    random = np.random.default_rng(0)
    return np.mean([np.greater_equal(*scenario(random, confidence)) for _ in range(trials)])
