import math
import re
from dataclasses import replace

import pytest
from synthetic.runs import assessed, cases, run_of

from pytest_cbre.reports.run import details
from pytest_cbre.reports.run.page import render
from pytest_cbre.text import printable

pytestmark = pytest.mark.filterwarnings("error")


def test_the_answer_and_the_gate_come_first(green):
    # 0.01 ** (1 / 1003) is 0.995419
    assert green.texts("body/header//p")[:4] == [
        "Reliability is at least 0.9954 with 99% confidence (1,003 tests, 0 failed).",
        "Gate passed: the bound on reliability is 0.9954, which meets 0.99.",
        "The bound assumes that tests notice every wrong result: see --cbre-faults.",
        "Target 0.999 needs 3,600 more passing tests (4,603 in all).",
    ]
    assert list(green.sections)[:3] == ["Components", "Architecture", "Bound against tests"]


def test_a_failed_gate_looks_failed(red, green):
    assert red.texts(".//*[@class='banner failed']")[0].startswith("Gate FAILED")
    assert not green.texts(".//*[@class='banner failed']")


def test_the_table_rounds_bounds_down_and_has_intervals(green):
    table = green.table("Components")
    assert list(table) == ["d", "c", "b", "a"]
    assert (table["c"]["Tests"], table["c"]["At least"]) == ("100", "0.9549")  # of 0.954993
    assert re.fullmatch(r"0\.9\d+ to 1\.0000", table["c"]["99% interval"])
    assert "Never entered: e, f" in green.texts("p", "Components")


def test_a_green_suite_is_coloured_by_its_bounds(green):
    assert green.texts(".//figcaption/strong") == ["Reliability is at least (99% confidence)"]
    keys = {
        "".join(key.itertext()): key.find(".//circle").get("fill")
        for key in green.root.findall(".//figcaption//li")
    }
    fills = {name: node.find("circle").get("fill") for name, node in green.nodes().items()}
    expected = {"a": "0.99 to 0.999", "b": "0.99 to 0.999", "c": "0.95 to 0.99", "d": "below 0.8"}
    assert fills == {name: keys[label] for name, label in expected.items()}


def test_a_red_suite_is_coloured_by_its_estimates(red, awkward_names):
    assert red.texts(".//figcaption/strong") == ["Estimated reliability"]
    fills = {name: node.find("circle").get("fill") for name, node in red.nodes().items()}
    faulty = fills.pop(printable(awkward_names[3]))
    assert len(set(fills.values())) == 1
    assert faulty not in fills.values()


def test_area_is_use(green):
    radius = {name: float(node.find("circle").get("r")) for name, node in green.nodes().items()}
    assert (radius["c"] / radius["a"]) ** 2 == pytest.approx(0.1, rel=0.05)


def test_the_curve_runs_from_the_present_through_the_target(green):
    plot = green.sections["Bound against tests"]
    curve = next(path for path in plot.iter("path") if "#0072b2" in path.get("style", ""))
    numbers = [float(each) for each in re.findall(r"[\d.]+", curve.get("d"))]
    points = list(zip(numbers[::2], numbers[1::2], strict=True))
    now, target = ((float(mark.get("x")), float(mark.get("y"))) for mark in plot.iter("use"))
    assert points[0] == pytest.approx(now)
    for x, y in points:
        # The two marks give the scales, and Clopper-Pearson's closed form the height.
        tests = 1003 + 3600 * (x - now[0]) / (target[0] - now[0])
        pfd, start = 1 - 0.01 ** (1 / tests), 1 - 0.01 ** (1 / 1003)
        risen = math.log(pfd / start) / math.log(0.001 / start)
        assert y == pytest.approx(now[1] + risen * (target[1] - now[1]), abs=0.2)
    assert green.texts(".//li", "Bound against tests")[1:] == ["Target 0.999", "Gate 0.99"]


def test_figures_with_nothing_to_say_are_left_out(green, red):
    optional = {"Degree of independence", "Use against tests", "Trend"}
    assert not optional & set(green.sections)
    assert all(red.sections[title].find(".//svg") is not None for title in optional)


def test_every_figure_has_a_text_alternative(red):
    figures = list(red.root.iter("figure"))
    assert len(figures) == 7
    assert all(len(each.find(".//*[@role='img']").get("aria-label")) > 30 for each in figures)
    assert "40.0% / 6.5%" in red.alternative("Use against tests")  # 90 tests of 1,379


def test_ids_are_unique_and_every_link_stays_in_the_page(red):
    ids = [each.get("id") for each in red.root.iter() if each.get("id")]
    assert len(ids) == len(set(ids))
    links = re.findall(r'href="([^"]*)"', red.source) + re.findall(r"url\((.*?)\)", red.source)
    assert set(links) - {f"#{each}" for each in ids} == {"data:,"}
    assert "://" not in red.source


def test_names_stay_text(red, awkward_names):
    expected = {printable(name) for name in awkward_names}
    assert set(red.table("Components")) == set(red.nodes()) == expected
    assert awkward_names[2] in red.texts(".//text", "Sensitivity")
    assert awkward_names[0] in red.texts(".//section[@class='wide alert']/p")
    assert red.source.replace("\n", "").isprintable()


def test_no_evidence(read):
    page = read(render(assessed([], thorough=True, fail_under=0.9)))
    headline, gate = page.texts("body/header//p")[:2]
    assert headline == "There is no evidence of reliability: no test ran on this code."
    assert gate.startswith("Gate FAILED")
    assert page.root.find(".//figure") is None


def test_an_incomplete_run_says_so_before_any_figure(read):
    run = run_of(cases("a", 5), interruptions=["the session was stopped"])
    page = read(render(assessed(run, thorough=True)))
    alert, headline = page.texts("body/header/p")[:2]
    assert alert.startswith("The run is incomplete, so do not rely on these figures")
    assert headline.startswith("Reliability is at least 0.3981")


def test_coverage_and_its_flag(read, green_run):
    components = dict(green_run.components)
    components["b"] = replace(components["b"], coverage=0.25, mostly_unexecuted=True)
    page = read(render(replace(green_run, components=components)))
    table = page.table("Components")
    assert [table[name]["Coverage"] for name in "ab"] == ["-", "25%"]
    assert table["b"]["Visits"] == "900"
    assert page.texts(".//mark/..") == ["b mostly unexecuted"]


def test_any_shared_section_is_shown(read, green_run, monkeypatch):
    section = details.Section("New", ["Before."], ["Name", "Count"], [["x", "1"]], ["After."])
    monkeypatch.setattr(details, "further_sections", lambda *_: [section])
    page = read(render(green_run))
    assert page.texts("p", "New") == ["Before.", "After."]
    assert page.table("New") == {"x": {"Name": "x", "Count": "1"}}


def test_what_to_improve_lists_only_what_would_help(read, red, green):
    tests = cases("a", 50, failed=9) + cases("b", 50, failed=1) + cases("c", 100)
    gains = read(render(assessed(tests, thorough=True))).table("What to improve")
    assert {name: row["Path-based"] for name, row in gains.items()} == {
        "a": "0.9950",
        "b": "0.9550",
    }
    assert "What to improve" not in {**green.sections, **red.sections}


def test_a_component_holds_its_functions(opening, awkward_names):
    inner = opening.sections["Components"].findall(".//tr[@class='inner']//table")
    by_component = dict(zip(opening.table("Components"), map(opening.rows, inner), strict=True))
    used, unused = by_component["c"].items()
    assert used[0] == "src/c.py:1 used"
    assert (used[1]["Tests"], used[1]["Failed"], used[1]["Lines"]) == ("10", "2", "1")
    assert (unused[0], unused[1]["Tests"]) == (f"src/c.py:9 {awkward_names[2]}", "0")
    assert opening.texts(".//mark", "Components") == ["never ran"] * 4
    assert opening.texts(".//dt", "Look at first") == [f"src/{name}.py:9" for name in "abcd"]
    assert opening.texts(".//li", "What was counted") == [awkward_names[0]]


def test_the_only_component_shows_its_functions_at_once(read, run_with_functions):
    run = run_with_functions
    alone = replace(run, demands=run.demands[-4:-1])
    alone.functions = [f if f.component == 3 else f._replace(component=-1) for f in run.functions]
    page = read(render(assessed(alone, thorough=True)))
    assert page.table("Functions")["src/d.py:1 used"]["Tests"] == "3"
    assert "Components" not in page.sections


def test_an_estimate_of_one_is_labelled_with_its_bound(red, awkward_names):
    # 0.01 ** (1 / 9) is 0.599484
    assert red.nodes()[awkward_names[5]].findtext("text[@class='figure']") == "≥ 0.5994"
