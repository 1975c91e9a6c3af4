"""The report, in headless Chromium."""

import dataclasses
import shutil

import pyomo.environ as pyo
import pytest

import flowdsl as fd
from tests.flowdsl.display import cases
from tests.flowdsl.small import diamond, direct
from tests.needs import lacking, optional

QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
ON_ARC = """arc => {
    arc.scrollIntoView({block: "center"});
    const point = arc.getPointAtLength(0.4 * arc.getTotalLength()).matrixTransform(arc.getScreenCTM());
    return [point.x, point.y];
}"""


@pytest.fixture(scope="module")
def browser():
    driver = optional("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None:
        lacking("Chromium is not on the PATH")
    with driver.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=[*QUIET.split(), "--disable-sync"])
        yield browser
        browser.close()


@pytest.fixture
def show(browser, tmp_path):
    """Open a solution's report. It must fetch nothing and raise nothing."""
    page, file, faults = browser.new_page(offline=True), tmp_path / "report.html", []
    page.on("pageerror", faults.append)
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda request: request.url == file.as_uri() or faults.append(request.url))

    def show(solution):
        solution.report(file)
        page.goto(file.as_uri())
        return page

    yield show
    page.close()
    assert faults == []


def tip(page, arc):
    page.mouse.move(*page.locator(f"[data-arc='{arc}']").evaluate(ON_ARC))
    return page.locator("#tip").inner_text().splitlines()


def column(page, table, number):
    return page.locator(f"#{table} td:nth-child({number})").all_inner_texts()


@pytest.mark.slow
def test_labels_stay_text_and_arcs_explain_themselves(show):
    page = show(dataclasses.replace(cases.awkward(), notes=[cases.SCRIPT]))
    assert page.title() == page.inner_text("h1") == "</title><b>$a$: optimal"
    assert page.inner_text("#summary p") == cases.SCRIPT
    assert {"<script>", cases.DOLLARS} <= set(page.locator("svg.map text").all_text_contents())
    assert tip(page, 0) == ["arc <i>", "<script> → $x_1$", "load 5", "capacity 4", "utilisation 125%"]
    assert tip(page, 1)[2] == "load 15"
    assert tip(page, 4) == [f"arc {cases.SCRIPT}", f"$x_1$ → {cases.MARKUP}", "load 20", "capacity unlimited"]
    page.hover("[data-node='0']")
    assert page.inner_text("#tip").startswith("node <script>\n4 arcs")
    assert page.evaluate("window.ran") is None and page.locator("b, i").count() == 0


def test_tables_sort_by_number(show):
    page = show(cases.awkward())
    page.click("#loads th:has-text('capacity') button")
    assert column(page, "loads", 5) == ["0", "2", "4", "5", "12", "∞"]
    page.click("#loads th:has-text('capacity') button")
    assert column(page, "loads", 1)[:2] == [cases.SCRIPT, "twin"]


def test_convergence_and_zoom(show):
    history = [
        fd.Progress(0.0, "bound", None, 1.0),
        fd.Progress(1.0, "solution", 9.0, 2.0),
        fd.Progress(4.0, "end", 3.0, 3.0),
    ]
    page = show(dataclasses.replace(cases.awkward(), history=history))
    page.hover("svg.chart")
    assert page.inner_text("#tip").splitlines()[1:] == ["best solution 9", "bound 2"]
    length = "document.querySelector('[data-arc=\"5\"]').getTotalLength()"
    before = page.evaluate(length)
    page.click("text=Zoom in")
    assert page.evaluate(length) > 1.7 * before


def test_periods(show):
    page = show(cases.over_periods())
    assert tip(page, 1)[2:] == ["load 6 in period 1", "capacity 8", "utilisation 75%"]
    page.fill("input[type=range]", "1")
    assert page.locator("[data-arc]").count() == 1
    page.fill("input[type=range]", "2")
    assert tip(page, 1)[2:4] == ["load 0", "capacity 1"]


def test_steps(show):
    page = show(cases.over_time())
    page.fill("input[type=range]", "3")
    assert (tip(page, 0)[2], tip(page, 1)[2]) == ("load 0", "load 2 in step 3")


def test_no_solution(show):
    page = show(cases.infeasible())
    assert "infeasible" in page.inner_text("#summary")
    assert tip(page, 0) == ["arc 0", "s → t", "capacity 1"]
    assert column(page, "demands", 4) == ["2"]


def test_two_routings_and_two_levels(show):
    m = pyo.ConcreteModel()
    m.first, m.second = fd.Routing(diamond([6])), fd.Routing(diamond([1]))
    m.cost, m.peak = fd.ArcCost([m.first, m.second], fd.costs.Linear()), fd.Congestion([m.first, m.second])
    m.goal = fd.Ranked(m.cost.total, m.peak.total)
    page = show(direct(m))
    assert page.locator("svg.chart").count() == 2
    assert tip(page, 0)[2] == "load 7"
    page.select_option("select", "second")
    assert tip(page, 0)[2] == "load 1"


def test_many_rows_are_paged_but_sorted_and_filtered_as_a_whole(show):
    page = show(direct(fd.model(fd.Network([("s", "t")], [("s", "t", 1 + k) for k in range(120)]), "linear")))
    assert len(column(page, "routes", 1)) == 15
    page.click("#routes >> text=Next")
    assert page.inner_text("#routes output") == "16 to 30 of 120"
    page.dblclick("#routes th:has-text('amount') button")
    assert column(page, "routes", 2)[0] == "120"
    page.fill("#routes input", "117")
    assert column(page, "routes", 1) == ["117", "116"]


def test_a_path_that_cannot_be_written(tmp_path):
    with pytest.raises(fd.InputError, match="there is no directory"):
        cases.awkward().report(tmp_path / "absent" / "report.html")
