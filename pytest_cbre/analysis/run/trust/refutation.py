"""Failures that by themselves show a threshold to be missed, whatever is pooled with them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from pytest_cbre.analysis.run.pools.headline import Headline
from pytest_cbre.analysis.run.pools.table import DemandTable
from pytest_cbre.analysis.run.selection.live import Entry, Selection
from pytest_cbre.evidence import records
from pytest_cbre.models.bounds.comparison import Tally


def refutations(
    selection: Selection, headline: Headline, limits: Mapping[str, float]
) -> Iterator[str]:
    """``limits`` are the components' thresholds. Only those that the bounds meet are asked for."""
    pool = headline.bounds.pool
    settings, risk = pool.settings, 1 - pool.settings.confidence
    threshold = settings.fail_under
    is_met = threshold is not None and 1 - headline.bounds.pfd >= threshold
    for name, entries in _samples(selection, ordinary=headline.statistical).items():
        if not any(demand.failed for demand, _ in entries):
            continue
        table = DemandTable(entries, pool.names)
        failures = table.repeats * table.failed
        # A recording may show that the failures lie off the paths of use.
        if threshold is not None and is_met and pool.use.recorded_demands is None:
            weights = [subdomain.weight for subdomain in settings.profile.values()] or [1.0]
            strata = table.subdomains(settings.profile) if settings.profile else 0 * table.repeats
            least = sum(
                weight
                * Tally(table.repeats @ inside, failures @ inside).least_pfd(risk / len(weights))
                for number, weight in enumerate(weights)
                for inside in [strata == number]
            )
            if least > 1 - threshold:
                yield _refuted(name, Tally(table.repeats.sum(), failures.sum()), "", threshold)
        entering, failing = (
            table.entered.column_sums(table.repeats),
            table.entered.column_sums(failures),
        )
        for component, limit in limits.items():
            number = pool.names.index(component)
            if (tally := Tally(entering[number], failing[number])).least_pfd(risk) > 1 - limit:
                yield _refuted(name, tally, f" in {component}", limit)


def _samples(selection: Selection, *, ordinary: bool) -> Mapping[str, Sequence[Entry]]:
    """Each statistical test's draws, and its newest alone; the ordinary tests if asked."""
    samples: defaultdict[str, list[Entry]] = defaultdict(list)
    for entry in selection.live:
        demand = entry.demand
        if demand.kind == records.DRAWN:
            samples[f"draws of {demand.test}"].append(entry)
        elif ordinary and demand.outcome != records.XFAILED:
            samples["ordinary tests"].append(entry)
    for name, entries in list(samples.items()):
        newest = max(run.started for _, run in entries)
        last = [entry for entry in entries if entry.run.started == newest]
        if entries[0].demand.kind == records.DRAWN and len(last) < len(entries):
            samples[f"newest {name}"] = last
    return samples


def _refuted(sample: str, tally: Tally, where: str, threshold: float) -> str:
    return (
        f"{tally.failures:,.0f} of the {tally.demands:,.0f} {sample} failed{where}, "
        f"which rules out {threshold:.15g}"
    )
