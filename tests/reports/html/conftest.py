"""Pages that several tests read, and a way to look into them."""

from dataclasses import replace
from html.parser import HTMLParser
from xml.etree.ElementTree import TreeBuilder

import numpy as np
import pytest
from markov_examples import PAPER
from synthetic.runs import assessed, cases, recording_of, run_of

from pytest_cbre import Model
from pytest_cbre.analysis.growth.answer import analyse_growth
from pytest_cbre.analysis.growth.result import GrowthOptions
from pytest_cbre.evidence.records import FunctionInfo
from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.reports.design import page as model
from pytest_cbre.reports.growth import page as growth
from pytest_cbre.reports.run import page as assessment
from pytest_cbre.tracing.trace import Trace

AWKWARD_NAMES = (
    "</title></svg><script>window.ran = 1</script>",
    '"><img src=x onerror="window.ran = 1">',
    r"$\nonsense{x$ {{ 7 * 7 }} &amp;",
    "\x1b[31mred\udcff\u202e",
    "long" * 200,
    "部品" * 30,
)


class Document(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.source, self._builder = source, TreeBuilder()
        self.feed(source)
        self.root = self._builder.close()

    def handle_starttag(self, tag, attrs):
        self._builder.start(tag, dict(attrs))
        if tag in ("meta", "link"):
            self._builder.end(tag)

    def handle_endtag(self, tag):
        assert self._builder.end(tag).tag == tag

    def handle_data(self, data):
        self._builder.data(data)

    def texts(self, path, section=None):
        within = self.root if section is None else self.sections[section]
        return ["".join(each.itertext()).strip() for each in within.findall(path)]

    @property
    def sections(self):
        return {each.findtext("h2"): each for each in self.root.iter("section")}

    def table(self, section):
        """Each row by its name, as a mapping from headings to cells."""
        return self.rows(self.sections[section].find(".//table"))

    def rows(self, table):
        header = [cell.text for cell in table.findall("thead/tr/th")]
        return {
            next(row[0].itertext()).strip(): dict(zip(header, (c.text for c in row), strict=True))
            for row in table.findall("tbody/tr")
            if row.get("class") != "inner"
        }

    def alternative(self, section):
        return self.sections[section].find(".//*[@role='img']").get("aria-label")

    def nodes(self, screen="desk"):
        nodes = self.root.findall(f".//svg[@class='for-{screen}']/g[@class='node']")
        return {node.findtext("title").rpartition(": ")[0]: node for node in nodes}


@pytest.fixture(scope="session")
def read():
    return Document


@pytest.fixture(scope="session")
def green_run():
    tests = cases("ab", 900) + cases("ac", 100) + cases("d", 3)
    return assessed(tests, thorough=True, fail_under=0.99)


@pytest.fixture(scope="session")
def green(green_run):
    return Document(assessment.render(green_run))


@pytest.fixture(scope="session")
def red():
    """With every figure there is, and names that must stay text."""
    names = a, b, c, d, e, f = AWKWARD_NAMES
    first = cases([a, b, c], 1200, name="one", names=names)
    second = cases([a, d, e, d], 90, failed=9, raised_in=d, name="two", names=names)
    second += cases([a, f], 9, name="three", names=names) + cases([e], 80, name="e", names=names)
    result = assessed(
        run_of(first, names=names),
        run_of(second, names=names, warnings=[a, e]),
        usage=recording_of({(a, b, c): 50, (a, d, e, d): 40, (a, f): 10}, names),
        thorough=True,
        fail_under=0.99,
        doi=1,
    )
    return Document(assessment.render(result))


@pytest.fixture(scope="session")
def awkward_names():
    return AWKWARD_NAMES


@pytest.fixture(scope="session")
def run_with_functions():
    """Each component has a function that its tests enter, and a longer one that none does."""
    tests = cases("ab", 90) + cases("ac", 10, failed=2) + cases("d", 3)
    functions = [
        FunctionInfo(f"{name}:{qualname}", number, f"src/{name}.py", line, line)
        for number, name in enumerate("abcd")
        for qualname, line in (("used", 1), (AWKWARD_NAMES[number], 9))
    ]
    for place, test in enumerate(tests):
        entered = Trace.pack({}, (), functions=[2 * number for number in test.trace.visits()])
        tests[place] = test._replace(trace=test.trace._replace(functions=entered.functions))
    skipped = tests[0]._replace(test=AWKWARD_NAMES[0], outcome="skipped", trace=Trace())
    return replace(run_of([*tests, skipped]), functions=functions)


@pytest.fixture(scope="session")
def opening(run_with_functions):
    return Document(assessment.render(assessed(run_with_functions, thorough=True)))


@pytest.fixture(scope="session")
def crowded():
    names = [f"app.module_number_{each}" for each in range(100)]
    tests = []
    for each in range(1, 100):
        path = [names[0], names[each // 7], names[each // 3], names[each]]
        tests += cases(list(dict.fromkeys(path)), 1 + each % 5, name=f"t{each}", names=names)
    return Document(assessment.render(assessed(run_of(tests, names=names), thorough=True)))


@pytest.fixture(scope="session")
def modelled():
    return Document(model.render(Model(PAPER["loop-c"]).analyse()))


@pytest.fixture(scope="session")
def growing():
    # The quantiles of 60 exponential lifetimes, of which the first 55 are seen
    times = -100 * np.log(1 - np.arange(1, 56) / 60)
    return analyse_growth(FailureData(times, 260.0, unit="hours"), GrowthOptions())


@pytest.fixture(scope="session")
def grown(growing):
    return Document(growth.render(growing))
