"""The pages in headless Chromium."""

import json
import os
import shutil

import pytest

from pytest_cbre.text import printable

webdriver = pytest.importorskip("selenium.webdriver", reason="selenium is not installed")

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
CSS = "css selector"

# The elements that reach past their section, but for those in a table's own scrolling box
STRAYS = """
return [...document.querySelectorAll("header *, section *")].filter((each) => {
  if (each.closest("table, defs, marker") || each.matches("g, svg path")) return false;
  const box = each.getBoundingClientRect();
  const room = each.closest("header, section").getBoundingClientRect();
  return box.width && (box.left < room.left - 1 || box.right > room.right + 1);
}).map((each) => each.outerHTML.slice(0, 120));
"""
# The labels of the graph, or of a plot, that lie over one another
COLLISIONS = """
return [...document.querySelectorAll("figure svg")].flatMap((svg) => {
  const texts = [...svg.querySelectorAll("text")].filter((each) => each.getClientRects().length);
  const boxes = texts.map((each) => each.getBoundingClientRect());
  return texts.filter((_, i) => boxes.slice(0, i).some((other) =>
    Math.min(other.right, boxes[i].right) - Math.max(other.left, boxes[i].left) > 1 &&
    Math.min(other.bottom, boxes[i].bottom) - Math.max(other.top, boxes[i].top) > 4));
}).map((each) => each.textContent);
"""


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    program, driver = (
        next(filter(None, map(shutil.which, names)), None),
        shutil.which("chromedriver"),
    )
    if not (program and driver):
        pytest.skip("Chromium and chromedriver are not both on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in FLAGS + ["--no-sandbox"] * is_root:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chromium:
        yield chromium


@pytest.fixture
def show(browser, tmp_path):
    def load(page, width=1200):
        path = tmp_path / "page.html"
        path.write_text(page.source, encoding="utf-8")
        screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.get_log("performance")
        browser.get(path.as_uri())
        return path.as_uri()

    return load


@pytest.mark.parametrize("width", [375, 1200])
@pytest.mark.parametrize("name", ["green", "red", "opening", "crowded", "modelled", "grown"])
def test_a_page_loads_alone_and_fits(browser, show, request, name, width):
    address = show(request.getfixturevalue(name), width)
    assert browser.get_log("browser") == []  # a script's error, or a request that was blocked
    events = [json.loads(each["message"])["message"] for each in browser.get_log("performance")]
    asked = {
        event["params"]["request"]["url"]
        for event in events
        if event["method"] == "Network.requestWillBeSent"
        and event["params"]["documentURL"] == address
    }
    assert asked - {"data:,"} == {address}
    page = "document.documentElement"
    assert browser.execute_script(f"return {page}.scrollWidth <= {page}.clientWidth")
    assert browser.execute_script(STRAYS) == []
    assert browser.execute_script(COLLISIONS) == []


def column(browser, heading):
    """The first table's cells under a heading."""
    script = """
    const table = document.querySelector("table");
    const place = [...table.rows[0].cells].findIndex((cell) => cell.textContent === arguments[0]);
    return [...table.tBodies[0].rows].filter((row) => !row.matches(".inner"))
      .map((row) => row.cells[place].textContent);
    """
    return browser.execute_script(script, heading)


def sort_by(browser, heading):
    browser.find_element("xpath", f"//th/button[.='{heading}']").click()
    return column(browser, heading)


def test_sorting(browser, show, green):
    show(green)
    assert sort_by(browser, "Component") == ["a", "b", "c", "d"]
    assert sort_by(browser, "Tests") == ["3", "100", "900", "1,000"]
    assert sort_by(browser, "Tests") == ["1,000", "900", "100", "3"]
    assert column(browser, "Component") == ["a", "b", "c", "d"]
    (marked,) = browser.find_elements(CSS, "[aria-sort]")
    assert (marked.text, marked.get_attribute("aria-sort")) == ("Tests", "descending")


def test_a_component_opens_into_its_functions_and_keeps_them_when_sorted(browser, show, opening):
    def shown():
        cells = browser.find_elements(CSS, ".inner tbody th")
        return [cell.text for cell in cells if cell.is_displayed() and "used" in cell.text]

    show(opening, 375)
    assert shown() == []
    summary = browser.find_element("xpath", "//summary[.='b']")
    summary.click()
    browser.find_element("xpath", "//th/button[.='Component']").click()
    assert shown() == ["src/b.py:1 used"]
    page = "document.documentElement"
    assert browser.execute_script(f"return {page}.scrollWidth <= {page}.clientWidth")
    summary.click()
    assert shown() == []


@pytest.mark.parametrize("name", ["green", "red", "opening"])
def test_no_panel_is_mostly_blank(browser, show, request, name):
    show(request.getfixturevalue(name))
    script = """
    return [...document.querySelectorAll("section")].filter((section) => {
      const box = section.getBoundingClientRect();
      const ends = [...section.children].map((child) => child.getBoundingClientRect().bottom);
      return Math.max(...ends) - box.top < 0.5 * box.height;
    }).map((section) => section.firstElementChild.textContent);
    """
    assert browser.execute_script(script) == []


def test_missing_figures_sort_last(browser, show, green, read):
    source = green.source.replace("<td>900</td>", "<td>-</td>")
    show(read(source.replace("<td>3</td>", "<td>3+2,000</td>")))
    assert sort_by(browser, "Tests") == ["100", "1,000", "3+2,000", "-"]
    assert sort_by(browser, "Tests") == ["3+2,000", "1,000", "100", "-"]


def test_names_stay_text(browser, show, red, awkward_names):
    show(red)
    assert set(sort_by(browser, "Component")) == set(map(printable, awkward_names))
    assert len(browser.find_elements(CSS, "script, img")) == 1
    assert browser.execute_script("return window.ran") is None


def test_pointing_at_a_component_shows_its_own_arrows(browser, show, green):
    def arrows():
        return sum(each.is_displayed() for each in browser.find_elements(CSS, ".arrow"))

    show(green)
    assert arrows() == 2
    place = list(green.nodes()).index("b")
    circle = browser.find_elements(CSS, ".for-desk .node circle")[place]
    webdriver.ActionChains(browser, duration=0).move_to_element(circle).perform()
    assert arrows() == 1
    near = browser.find_elements(CSS, ".node.near text:not(.figure)")
    assert sorted(each.text for each in near) == ["a", "b"]


@pytest.mark.parametrize(("width", "cut"), [(375, True), (1200, False)])
def test_a_table_that_is_cut_says_so(browser, show, green, width, cut):
    show(green, width)
    assert browser.find_element(CSS, ".more").is_displayed() == cut
