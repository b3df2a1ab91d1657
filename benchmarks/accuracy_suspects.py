"""How often the suspects hold the seeded faults, beside Ochiai's score and the components' fit."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from accuracy_tables import print_table

from pytest_cbre.analysis.run.pipeline import Analysis
from pytest_cbre.analysis.run.pools.table import DemandTable
from pytest_cbre.analysis.run.results.components import component_results
from pytest_cbre.analysis.run.suspects.ranking import suspects_of_tests
from pytest_cbre.inputs.settings.values import Settings

EDGES = (0.02, 0.1, 0.3, 0.6, 0.9, 1.01)
SINGLE, SEVERAL, REAL = "one small fault", "2 to 4 small faults", "one real fault"


class Rankings:
    """Gathers, for each faulty version, where each method ranks its faults."""

    def __init__(self):
        self.hits = defaultdict(list)  # by experiment, then suite or kind of fault
        self.claims = defaultdict(list)  # by experiment, suite and level: a chance, and the truth

    def add(self, experiment, suite, faults, run):
        """No method is told what changed."""
        run = replace(run, last_green=None)
        analysis = Analysis([run], Settings(xfail="ignore"))
        suspects = suspects_of_tests(analysis.selection, [run])
        ours = {s.function: s.probability for s in suspects.functions} if suspects else {}
        our_components = suspects.components if suspects else {}
        fitted = component_results(analysis.headline.components, (), {}, intervals=False)
        by_fit = {name: -place for place, name in enumerate(fitted)}
        ochiai, ochiai_components = _ochiai(analysis.selection.live, run)
        functions, components = {f.function for f in faults}, {f.component for f in faults}
        hits = [
            *(
                _found(scores, components, 1)
                for scores in (our_components, ochiai_components, by_fit)
            ),
            *(_found(scores, functions, top) for top in (1, 5) for scores in (ours, ochiai)),
        ]
        self.hits[experiment, suite].append(hits)
        self.hits[experiment, "all"].append(hits)
        if experiment == SINGLE:
            self.hits["by kind", faults[0].edit.kind].append(hits)
        for level, chances, truth in [
            ("function", ours, functions),
            ("component", our_components, components),
        ]:
            self.claims[suite, level] += [(p, name in truth) for name, p in chances.items()]

    def print(self, tuned_on):
        heads = ["Component first", "Ochiai", "Fit", "Function first", "Ochiai"]
        print_table(
            "Suspects. With n faults, the share of them in the first n or 5n places",
            ["Faults", "Suite", "Cases", *heads, "In the first five", "Ochiai"],
            [
                [*key, len(hits), *(f"{share:.0%}" for share in np.mean(hits, axis=0))]
                for key, hits in sorted(self.hits.items())
            ],
        )
        pooled = defaultdict(list)
        for (suite, level), claims in self.claims.items():
            pooled["tuned on" if suite in tuned_on else "not tuned on", level] += claims
        print_table(
            "Calibration: mean chance given / share that held a fault (number of suspects)",
            ["Suites", "Level", *(f"from {edge:.0%}" for edge in EDGES[:-1])],
            [
                [*key, *_calibration(*np.transpose(claims))]
                for key, claims in sorted(pooled.items())
            ],
        )


def _found(scores, faulty, places):
    """The share of the faulty names in the first places. A tie is broken at random."""
    values = np.array(list(scores.values()))
    room = places * len(faulty)
    return np.mean(
        [
            np.clip((room - (values > scores[name]).sum()) / (values == scores[name]).sum(), 0, 1)
            if name in scores
            else 0
            for name in faulty
        ]
    )


def _ochiai(entries, run):
    """By function, and by component that of its best function."""
    names = [function.name for function in run.functions]
    table = DemandTable(entries, ())
    entered = table.functions_entered(names)
    tests = entered.column_sums(table.repeats)
    scores = entered.column_sums(table.repeats * table.failed) / np.sqrt(np.maximum(tests, 1))
    components = defaultdict(float)
    for function, score in zip(run.functions, scores, strict=True):
        name = run.components[function.component]
        components[name] = max(components[name], score)
    return dict(zip(names, scores, strict=True)), components


def _calibration(chances, held):
    bins = np.digitize(chances, EDGES)
    for number in range(1, len(EDGES)):
        inside = bins == number
        if inside.any():
            yield f"{chances[inside].mean():.0%} / {held[inside].mean():.0%} ({inside.sum()})"
        else:
            yield "-"
