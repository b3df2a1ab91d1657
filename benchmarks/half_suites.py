"""One trial of the accuracy experiment: half of the tests to fit on, and half to predict."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from unittest import mock

import numpy as np

from pytest_cbre.analysis.run.pipeline import Analysis
from pytest_cbre.analysis.run.pools.table import DemandTable
from pytest_cbre.analysis.run.pools.use import RecordedUse
from pytest_cbre.analysis.run.results import measured_chain
from pytest_cbre.analysis.run.selection.live import Entry
from pytest_cbre.evidence import records
from pytest_cbre.evidence.records import Demand, Run
from pytest_cbre.inputs.settings.values import Settings, Subdomain
from pytest_cbre.models.fit.components import fit_components
from pytest_cbre.models.markov.solution import Solution
from pytest_cbre.models.paths import DOI_GRID, PathModel

CONCENTRATION = 0.3


def subdomain_of(test):
    """Its file, and its class if it has one."""
    return test.partition("[")[0].rpartition("::")[0]


def only(run, tests):
    by_test = {each.test: each for each in run.demands}
    demands = [by_test[test]._replace(subdomain=subdomain_of(test)) for test in tests]
    return replace(run, demands=demands)


def drawn_again(run, random):
    """As many tests in each subdomain, each a random one of those there. Its rate is the truth."""
    by_subdomain = defaultdict(list)
    for each in run.demands:
        by_subdomain[each.subdomain].append(each)
    demands = [
        alike[random.integers(len(alike))]._replace(test=each.test, test_code=each.test_code)
        for alike in by_subdomain.values()
        for each in alike
    ]
    return replace(run, demands=demands)


def passes(run):
    return np.array([not each.failed for each in run.demands], dtype=float)


def pool_of(run):
    return Analysis([run], Settings()).headline.bounds.pool


@dataclass(frozen=True)
class Trial:
    faulty: Run
    alone: dict[str, Run]  # by faulty component, the run with its fault and no other
    fitted: list[str]
    held_out: list[str]

    @cached_property
    def run(self):
        return only(self.faulty, self.fitted)

    @cached_property
    def pool(self):
        return pool_of(self.run)

    @cached_property
    def outcomes(self):
        """Of the held-out half. Only the scoring may read these."""
        return passes(only(self.faulty, self.held_out))

    @cached_property
    def only_in_tested_functions(self):
        """For each held-out test, whether the fitted half enters every function that it does."""
        tested = {number for each in self.run.demands for number in each.trace.entered()}
        held_out = only(self.faulty, self.held_out).demands
        return np.array([tested.issuperset(each.trace.entered()) for each in held_out])

    @cached_property
    def subdomains(self):
        """Their names, and each held-out test's place among them."""
        return np.unique([subdomain_of(test) for test in self.held_out], return_inverse=True)

    def shifted(self, random, count):
        """Weights of the held-out tests, a row for each profile."""
        names, places = self.subdomains
        shares = random.dirichlet(np.full(len(names), CONCENTRATION), count)
        return (shares / np.bincount(places))[:, places]

    def profile(self, weights):
        names, places = self.subdomains
        shares = np.bincount(places, weights).tolist()
        return dict(zip(names.tolist(), map(Subdomain, shares), strict=True))

    def recording(self, source, repeats):
        """The held-out tests' traces in ``source``, without outcome or traceback."""
        demands = [
            Demand(records.RECORDED, "use", records.UNKNOWN, each.trace, repeats=int(count))
            for each, count in zip(only(source, self.held_out).demands, repeats, strict=True)
            if count
        ]
        return replace(source, id="recording", recorded=True, demands=demands)

    def estimates(self, source, uses):
        """By estimator, the reliability under each row of weights in ``uses``."""
        recording = self.recording(source, [1] * len(self.held_out))
        entries = [Entry(each, recording) for each in recording.demands]
        paths = DemandTable(entries, self.pool.names)
        by_path = {
            name: PathModel(paths.visits, uses[0], doi).path_reliabilities(parts[:-1]) * parts[-1]
            for name, (parts, doi) in self._reliabilities.items()
        }
        by_path["plain pass rate"] = np.full(len(entries), passes(self.run).mean())
        by_path["pass rate by subdomain"] = self._by_subdomain()
        default, markov = np.transpose([self._as_recorded(paths, use) for use in uses])
        estimates = {name: uses @ each for name, each in by_path.items()}
        return {"default": default, **estimates, "Markov": markov}

    @cached_property
    def _reliabilities(self):
        """By estimator, each component's reliability and then R_0, and the DOI."""
        pool = self.pool
        fits = {"default without matching": pool.fits.plain}
        for doi in DOI_GRID:
            fits[f"DOI {doi:g}"] = fit_components(pool.fits.observations, pool.fits.knowledge, doi)
        one_at_a_time = np.ones(len(pool.names) + 1)
        for name, run in self.alone.items():
            number = pool.names.index(name)
            one_at_a_time[number] = _raw_pass_rates(pool_of(only(run, self.fitted)))[number]
        return {
            **{name: (np.exp(-fit.hazard), fit.doi) for name, fit in fits.items()},
            "paper's procedure": (one_at_a_time, 1),
            "product of raw rates": (np.append(_raw_pass_rates(pool), 1), 1),
        }

    def _by_subdomain(self):
        """Needs no traces. A subdomain with no fitted test gets the plain pass rate."""
        names, places = self.subdomains
        passed = passes(self.run)
        inside = names[:, None] == [each.subdomain for each in self.run.demands]
        sizes = inside.sum(axis=1)
        return np.where(sizes, inside @ passed / np.maximum(sizes, 1), passed.mean())[places]

    def _as_recorded(self, paths, use):
        """The path-based and the Markov estimate, as a report for that recording gives them."""
        recorded = RecordedUse(self.pool.tested, paths, 1 - self.pool.settings.confidence)
        vars(recorded).update(path_weights=use)
        pool = replace(self.pool, use=recorded)
        # The plain fit is the same for every use, so its cached form is kept.
        vars(pool.fits).update(plain=self.pool.fits.plain)
        parts = np.exp(-pool.fits.system.hazard)
        measured = measured_chain.MeasuredChain(pool)
        # Only the point estimate is solved, and sampling the posterior would take most of the time.
        point = np.exp(-pool.fits.per_visit.hazard)[None]
        with mock.patch.object(measured_chain, "reliability_samples", return_value=point):
            markov = Solution(measured.chain({}), measured.point({})).reliability
        return parts[-1] * pool.fits.system_paths.reliability(parts[:-1]), markov


def _raw_pass_rates(pool):
    entered, failed = pool.counts
    return 1 - failed / np.maximum(entered, 1)
