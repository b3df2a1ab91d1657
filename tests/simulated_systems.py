"""Systems whose reliabilities are known, and the demands that testing them would give."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from synthetic.runs import NAMES, trace_of

from pytest_cbre.evidence import records
from pytest_cbre.evidence.records import Demand


@dataclass(frozen=True)
class System:
    """Each of a component's first ``doi`` visits may fail, with the chance that is given for it."""

    paths: dict  # shares of use; on a path, each component calls the next
    wrong: dict = field(default_factory=dict)  # gives a wrong result
    raises: dict = field(default_factory=dict)  # before it calls the next
    raises_late: dict = field(default_factory=dict)  # after that call has returned
    doi: float = 1

    @property
    def reliability(self):
        return sum(
            share
            * math.prod(self.of(name) ** min(n, self.doi) for name, n in Counter(path).items())
            for path, share in self.paths.items()
        )

    def of(self, name):
        kinds = (self.wrong, self.raises, self.raises_late)
        return math.prod(1 - chances.get(name, 0) for chances in kinds)

    def tested(self, count, random=None, names=NAMES):
        """A random sample of demands, or with no ``random`` the expected number of each kind."""
        kinds = [kind for path, share in self.paths.items() for kind in self._ends(path, share)]
        chances = np.array([chance for *_, chance in kinds])
        counts = random.multinomial(count, chances) if random else np.round(count * chances)
        return [
            Demand(
                records.TEST,
                f"test_it.py::test[{number}]",
                outcome,
                trace_of(path, names),
                names.index(raised_in) if raised_in else -1,
                repeats=int(counts[number]),
            )
            for number, (path, outcome, raised_in, _) in enumerate(kinds)
            if counts[number]
        ]

    def _ends(self, path, going):
        risky = [at for at, name in enumerate(path) if path[:at].count(name) < self.doi]
        steps = [(path[: at + 1], path[at], self.raises.get(path[at], 0)) for at in risky]
        steps += [(path, path[at], self.raises_late.get(path[at], 0)) for at in reversed(risky)]
        steps += [(path, None, self.wrong.get(path[at], 0)) for at in risky]
        for trace, raised_in, chance in steps:
            if chance:
                yield trace, records.FAILED, raised_in, going * chance
                going *= 1 - chance
        yield path, records.PASSED, None, going
