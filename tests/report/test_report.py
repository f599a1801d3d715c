import contextlib
import csv
import itertools
import math
import os
import re
import shutil
import xml.etree.ElementTree as tree
import zipfile
from pathlib import Path

import click
import pytest
from python_calamine import CalamineWorkbook

import flexhen
from flexhen.api.networks import to_report
from flexhen.problem.case import large_count
from flexhen.report.charts import front_charts, grand_composite
from flexhen.report.drawing import text_width
from flexhen.report.figures import moves
from flexhen.report.grid import grid_diagram
from flexhen.report.terminal import Terminal
from flexhen.result.record import case_of
from support.problems import (
    AWKWARD,
    DESIGNS,
    EXAMPLE1,
    FIXTURES,
    ROOT,
    case_of_problem,
    document,
    plant,
    renamed,
    stream,
    utility,
)

EXAMPLES = ROOT / "problems" / "examples"

NAMES = ["<script>x</script>", "[red]", "=1+1", "\x1b[2J\x00", "@HU", "-CU & co"]


@pytest.fixture(scope="module")
def awkward():
    return flexhen.solve(renamed(NAMES), "II")


@pytest.fixture(scope="module")
def front():
    return flexhen.pareto(DESIGNS / "tutorial.toml")


@pytest.fixture(scope="module")
def seasonal():
    return flexhen.solve(EXAMPLES / "periods.toml", minimize="utility", flexibility=5, work_limit=1)


def boxes(drawing):
    for label in drawing.labels:
        if not any(c.x == label.x and abs(c.y - label.y) < 5 for c in drawing.circles):  # not a tag
            width = text_width(label.text, label.size)
            left = label.x - width * {"start": 0, "middle": 0.5, "end": 1}[label.anchor]
            yield left, left + width, label.y - 0.75 * label.size, label.y + 1
    for c in drawing.circles:
        yield c.x - c.radius, c.x + c.radius, c.y - c.radius, c.y + c.radius


def overlap(a, b):
    return a[0] < b[1] and b[0] < a[1] and a[2] < b[3] and b[2] < a[3]


@pytest.mark.parametrize(
    "which", ["example 1", "example 2", "long names", "every key", "22 streams", "periods", "tags"]
)
def test_nothing_overlaps_in_the_grid(solved, seasonal, which):
    rows = document(EXAMPLES / "retrofit.network")["exchangers"]
    tagged = [{key: row[key] for key in row if key != "area"} for row in rows]
    result = {
        "example 1": lambda: solved(1, "II"),
        "example 2": lambda: solved(2, "I"),
        "long names": lambda: flexhen.solve(renamed(AWKWARD[1]), "I"),
        "every key": lambda: flexhen.load_results(FIXTURES / "format1" / "result.json")[0],
        "22 streams": lambda: flexhen.load_results(FIXTURES / "22sp1.result.json")[0],
        "periods": lambda: seasonal,
        "tags": lambda: to_report(EXAMPLES / "retrofit.toml", tagged, None),
    }[which]()
    drawing = grid_diagram(case_of(result), result.exchangers)
    found = list(boxes(drawing))
    assert len(drawing.circles) == sum(
        2 if x.stage else 1 for x in result.exchangers if x.in_service is not False
    )
    assert not [pair for pair in itertools.combinations(found, 2) if overlap(*pair)]
    assert all(0 <= a < b <= drawing.width and 0 <= c < d <= drawing.height for a, b, c, d in found)
    for (x1, y1), (x2, y2) in (
        pair for line in drawing.lines for pair in itertools.pairwise(line.points)
    ):
        stroke = (min(x1, x2), max(x1, x2), min(y1, y2), max(y1, y2))
        assert not any(overlap(stroke, box) for box in found[: -len(drawing.circles)])


def test_the_grid_shows_what_an_engineer_looks_for():
    units = [
        {"hot": "Reactor outlet", "cold": "Recycle", "stage": 2, "duty": 700, "tag": "E-7"},
        {"hot": "Reactor outlet", "cold": "Feed", "stage": 4, "duty": 800},
        {"hot": "Product", "cold": "Recycle", "stage": 4, "duty": 1250},
        {"hot": "Reactor outlet", "cold": "Feed", "stage": 7, "duty": 450},
        {"hot": "Product", "cold": "Feed", "stage": 7, "duty": 1750},
        {"hot": "HP steam", "cold": "Recycle", "duty": 750},
        {"hot": "Reactor outlet", "cold": "Cooling water", "duty": 900},
        {"hot": "Product", "cold": "Cooling water", "duty": 0},
    ]
    result = to_report(EXAMPLES / "cost.toml", units, None)
    texts = [node.text or "" for node in tree.fromstring(result.to_svg()).iter()]
    assert {"CP [kW/K]", "25", "20%", "80%", "E-7", "Cooling water", "idle"} <= set(texts)
    assert [text for text in texts if text.startswith("Stage")] == ["Stage 1", "Stage 2", "Stage 3"]
    assert "on standby" in " ".join(texts)
    drawing = grid_diagram(case_of(result), result.exchangers)
    (pinch,) = {x for x, _ in drawing.guides[0].points}  # no unit works across it
    above = {circle.tip.partition(":")[0] for circle in drawing.circles if circle.x < pinch}
    assert above == {"E-7", "E2", "E3", "E6"}


@pytest.mark.exhaustive
def test_a_front_has_a_cost_axis_and_no_marker_covers_another(front):
    charts = front_charts(front, case_of(front[0]))
    assert "Annual cost" in [label.text for label in charts[0].labels]
    for chart in charts:
        assert len(chart.circles) == len(front) > 5
        for one, other in itertools.combinations(chart.circles, 2):
            assert math.dist(one[:2], other[:2]) > one.radius + other.radius


def test_a_move_that_many_inlets_share_is_given_once():
    low = {f"H{n}": -5 for n in range(20)}
    assert moves(low) == "-5 on all 20 drifting streams"
    assert moves(low | {"H3": 2}) == "H3 +2, -5 on the other 19 drifting streams"
    assert moves({"H1": -5, "C1": -5}) == "H1 -5, C1 -5"
    assert moves({}) == ""


def test_at_80_columns_no_word_is_broken(cli, seasonal, monkeypatch, capsys):
    def shown(columns):
        for name, value in (("COLUMNS", str(columns)), ("FORCE_COLOR", "1"), ("TERM", "xterm")):
            monkeypatch.setenv(name, value)
        Terminal().result(seasonal)
        text = capsys.readouterr().out + cli("targets", EXAMPLES / "periods.toml").stdout
        text += cli("flex", DESIGNS / "dairy.toml", DESIGNS / "dairy.network.toml").stdout
        return click.unstyle(text)

    narrow, wide = shown(80), shown(500)
    assert max(map(len, narrow.split("\n"))) <= 80 < max(map(len, wide.split("\n")))
    assert set(narrow.replace("─", " ").split()) == set(wide.replace("─", " ").split())
    assert re.match(r".*\n  Annual cost +\d{3},\d{3} \(.* capital, .* utilities\)", wide)


def test_progress_has_units_and_a_count_is_short(cli):
    assert "utility 3750 kW, flexibility 90 K" in cli("solve", EXAMPLE1, "--case", "II").stderr
    assert [large_count(n) for n in (2**22, 2**300, 3 * 2**300)] == ["4,194,304", "2^300", "10^90"]


def test_names_stay_text_in_svg_html_and_the_terminal(awkward, capsys):
    texts = [node.text for node in tree.fromstring(awkward._repr_svg_()).iter()]
    assert {"<script>x</script>", "[red]", "\\x1b[2J\\x00"} <= set(texts)
    assert awkward.to_html().count("<script>") == 1  # the page's own
    Terminal().result(awkward)
    shown = capsys.readouterr().out
    assert "[red]" in shown
    assert "\x1b" not in shown


def test_names_stay_text_in_spreadsheets(awkward):
    for ending in ("csv", "xlsx"):
        flexhen.write_report(awkward, f"t.{ending}")
    with open("t.csv", encoding="utf-8-sig", newline="") as file:
        cells = {cell for row in csv.reader(file) for cell in row[2:4]}
    assert {"'=1+1", "'@HU", "'-CU & co"} <= cells
    rows = CalamineWorkbook.from_path("t.xlsx").get_sheet_by_index(0).to_python()
    assert "=1+1" in {row[3] for row in rows}
    assert [row[5] for row in rows[1:]] == [x.duty for x in awkward.exchangers]
    assert b"<f>" not in zipfile.ZipFile("t.xlsx").read("xl/worksheets/sheet1.xml")


def test_solve_writes_the_page_and_report_writes_it_again(cli):
    text = cli("solve", EXAMPLE1, "--case", "V", "--out", "run").stdout
    for part in ("proven optimal", "Phase I ", "Phase II", "0.6939", "650.0 → 420.0"):
        assert part in text
    cli("report", "run/result.json", "-o", "again.html")
    assert Path("again.html").read_bytes() == Path("run/report.html").read_bytes()
    assert "end the name in .html" in cli("report", "run", "-o", "a.pdf", code=2).stderr


@pytest.fixture
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    browser_path = (
        os.environ.get("CHROMIUM") or shutil.which("google-chrome") or shutil.which("chromium")
    )
    if not browser_path:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=browser_path)
        yield launched
        launched.close()


@contextlib.contextmanager
def opened(browser, name):
    """The page must raise no error, fetch nothing, and fit the window's width."""
    page, faults, requests = browser.new_page(), [], []
    page.on("console", faults.append)
    page.on("pageerror", faults.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(Path(name).resolve().as_uri())
    yield page
    assert (faults, requests) == ([], [page.url])
    assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")


@pytest.mark.exhaustive
def test_the_pages_in_a_browser(browser, awkward, front, seasonal):
    for name, results in (("one", awkward), ("front", front), ("periods", seasonal)):
        flexhen.write_report(results, f"{name}.html")
    flexhen.targets(EXAMPLES / "periods.toml", page="targets.html")
    for name, charts, first, other in (
        ("one", 2, "Nominal", "Vertex 1"),
        ("front", 4, "Nominal", "Vertex 1"),
        ("periods", 2, "summer", "cleaning"),
        ("targets", 3, "summer", "winter"),
    ):
        with opened(browser, f"{name}.html") as page:
            shown = [page.locator(".point:visible").inner_text()]
            for button in (other, first):
                page.get_by_role("button", name=button).click()
                shown.append(page.locator(".point:visible").inner_text())
            assert shown[0] == shown[2] != shown[1]
            assert page.locator("figure svg:visible").count() == charts
            if name != "targets":
                assert not page.get_by_text("Load band").is_visible()
                page.get_by_text("How it was solved").click()
                assert page.get_by_text("Load band").is_visible()


@pytest.mark.usefixtures("impatient")
@pytest.mark.exhaustive
def test_the_pages_of_a_real_plant_in_a_browser(browser):
    quick = {"flexibility": 2, "work_limit": 0.2, "threads": 1}
    built = flexhen.solve(EXAMPLES / "shells.toml", minimize="cost", flow_range=(0.95, 1), **quick)
    flexhen.write_report(built, "shells.html")
    with opened(browser, "shells.html") as page:
        cards = page.locator(".cards").inner_text()
        assert all(x in cards for x in ("EUR", "Saving a year", "Payback", "CO₂ a year"))
        assert page.locator(".cards").bounding_box()["y"] < 200
        for text in ("Proven: these areas", "Not proven:", "How far each stream may move"):
            assert page.get_by_text(text).first.is_visible()
        assert "A green arc is a bypass" in page.locator(".point:visible").inner_text()

    problem, network = EXAMPLES / "retrofit.toml", EXAMPLES / "retrofit.network"
    Path("small.toml").write_text(network.read_text().replace("area = 25", "area = 5"))
    flexhen.write_report(flexhen.flex(problem, "small.toml"), "missed.html")
    with opened(browser, "missed.html") as page:
        missed = page.get_by_text("Feed misses its target").bounding_box()
        assert missed["y"] < page.locator(".cards").bounding_box()["y"]

    flexhen.write_report(flexhen.pareto(problem, existing=network, changes=1, **quick), "up.html")
    with opened(browser, "up.html") as page:
        assert page.get_by_text("Saving against investment").first.is_visible()
        assert "against today" in page.locator(".cards").inner_text()


def test_labels_that_meet_in_the_middle_of_a_chart_are_moved_apart():
    levels = [utility(f"LP{n}", "hot", 399 + n / 2, price=1 + n) for n in range(8)]
    problem = plant([stream("H", 300, 290, 1), stream("C", 300, 500, 10)])
    problem["utilities"] = [
        *levels,
        utility("HP", "hot", 520, price=50),
        utility("CU", "cold", 270, price=1),
    ]
    chart = grand_composite(case_of_problem(problem))
    heights = sorted(label.y for label in chart.labels if label.text.startswith("LP"))
    assert len(heights) == 8
    assert all(below - above > 11.9 for above, below in itertools.pairwise(heights))
