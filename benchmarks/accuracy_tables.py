"""The accuracy experiment's scores, as Markdown tables."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

TRACES = ("faulty", "fault-free")
ROUNDING = 1e-9


class Scores(NamedTuple):
    errors: dict  # by traces, estimator and shift: relative errors
    draws: dict  # by traces, estimator and tolerance: N_c and N_true
    bounds: dict  # by use and truth: the truth, the bound, the interval, and causes of the gap


def print_tables(by_suite):
    pooled = Scores(*(defaultdict(list) for _ in Scores._fields))
    for scores in by_suite.values():
        for total, part in zip(pooled, scores, strict=True):
            for key, values in part.items():
                total[key] += values
    suites = {**by_suite, "all": pooled}
    for suite, scores in suites.items():
        _errors(suite, scores)
    _efficiency(pooled)
    print_table(
        "Bounds",
        [
            *("Suite", "Use", "Truth", "Cases", "Bound holds", "Median gap", "Interval holds"),
            *("Truth below it", "Median width", "Gap from N alone", "Least possible gap"),
            *("pfd bound had nothing failed", "Untested share"),
        ],
        [
            [suite, *key, *_held(*np.transpose(cases))]
            for suite, scores in suites.items()
            for key, cases in scores.bounds.items()
        ],
    )


def _errors(suite, scores):
    shifts = ("unshifted", "shifted")
    rows = [
        [name]
        + [
            f"{np.median(errors) * 100:.1f} / {np.mean(errors) * 100:.1f}"
            for traces in TRACES
            for shift in shifts
            for errors in [scores.errors[traces, name, shift]]
        ]
        for name in _estimators(scores)
    ]
    heads = [f"{traces}, {shift}" for traces in TRACES for shift in shifts]
    print_table(f"Relative error in %, median / mean: {suite}", ["Estimator", *heads], rows)


def _efficiency(scores):
    def cell(cases):
        cases = np.array(cases)
        reached = cases[np.isfinite(cases).all(axis=1)]
        if not len(reached):
            return "never"
        efficiency = np.median(1 - reached[:, 0] / reached[:, 1])
        return f"{efficiency:.2f} ({len(reached) / len(cases):.0%})"

    columns = list(dict.fromkeys((traces, tolerance) for traces, _, tolerance in scores.draws))
    print_table(
        "Median efficiency (and the share of trials that come within the tolerance)",
        ["Estimator", *(f"{traces}, {tolerance:.0%}" for traces, tolerance in columns)],
        [
            [name, *(cell(scores.draws[traces, name, tolerance]) for traces, tolerance in columns)]
            for name in _estimators(scores)
        ],
    )


def _held(truth, bound, low, high, from_n, closest, if_green, untested):
    covered = (low - ROUNDING <= truth) & (truth <= high + ROUNDING)
    holds = np.mean(bound - ROUNDING <= truth)
    gap, *causes = (
        f"{np.median(values):.3f}".replace("nan", "")
        for values in (truth - bound, truth - from_n, truth - closest, if_green, untested)
    )
    interval = f"{covered.mean():.1%}", f"{np.mean(truth < low - ROUNDING):.1%}"
    return len(truth), f"{holds:.1%}", gap, *interval, f"{np.median(high - low):.2f}", *causes


def _estimators(scores):
    return dict.fromkeys(name for _, name, _ in scores.errors)


def print_table(title, heads, rows):
    print(f"\n{title}\n")
    for row in [heads, ["---"] * len(heads), *rows]:
        print("|", " | ".join(map(str, row)), "|")
