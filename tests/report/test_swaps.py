"""Trying an idea in the report, in a real browser. `evaluate` is the oracle for all that the page's script works out."""

import os
import shutil
from itertools import combinations

import numpy as np
import pytest
from support import refusal

import agvjax
from agvjax import Floor, Operation, Plant, Product, Rule
from agvjax.report import swap_data
from agvjax.report.html_page import page as report_page

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
LINE = ["saw", "mill", "pack", None]


@pytest.fixture(scope="module")
def browser():
    unavailable = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        unavailable("These tests need chromium on PATH.")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        unavailable("These tests need the package playwright.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's report. The test fails if the page has an error, or asks for any file but itself."""
    contexts, trouble, path = [], [], tmp_path / "report.html"

    def open_report(result, **options):
        agvjax.save(result, path)
        contexts.append(browser.new_context(offline=True, **options))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("console", lambda message: trouble.append(message.text))
        page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_report
    for context in contexts:
        context.close()
    assert trouble == []


def line(saw=None, rules=()):
    """Four stations 10 s apart, and five loads from saw to mill to pack: 100 s of travel in the order of LINE."""
    operations = {"saw": saw or Operation(), "mill": Operation(), "pack": Operation()}
    return Plant(Floor.grid(1, 4, 10, 10), operations, {"p": Product(5, LINE[:3])}, rules=rules)


def swap(page, i, j):
    page.locator(".station").evaluate_all("(boxes, pair) => pair.forEach((k) => boxes[k].click())", [i, j])


def figures(page):
    return page.locator(".measure").evaluate_all("(all) => all.map((one) => Number(one.dataset.value))")


def downloaded(page):
    with page.expect_download() as download:
        page.click("#swap-download")
    path = download.value.path()
    return path.rename(path.with_name(download.value.suggested_filename))


def test_the_figures_equal_those_of_evaluate_with_copies_spare_stations_and_one_way_times(opened, tmp_path):
    rng = np.random.default_rng(0)
    lanes = [
        f'{{ from = "s{k}", to = "s{(k + 1) % 9}", length = {rng.integers(10, 99) / 7}, one_way = true }}'
        for k in range(9)
    ]
    (tmp_path / "loop.toml").write_text(
        f"[floor]\nspeed = 1.3\nstations = {[f's{k}' for k in range(9)]}\nlanes = [{', '.join(lanes)}]\n"
        '[operations]\na = {}\n[products]\np = { units = 1, route = ["a"] }'
    )
    floor = agvjax.load(tmp_path / "loop.toml").floor
    operations = {"a": Operation(7), "b": Operation(copies=3), "c": Operation(copies=2), "d": Operation()}
    products = {"p": Product(7, list("abbcd"), batch=2), "q": Product(2.5, list("dcab"))}
    today = dict(zip(floor.stations, "ddbca", strict=False))
    plant = Plant(
        floor, operations, products, linear=rng.integers(0, 50, (4, 9)) / 4, overlap=0.5, current=today
    )
    layout = [*"abbbccd", None, None]
    page = opened(agvjax.evaluate(plant, layout))
    for i, j in rng.integers(0, 9, (20, 2)).tolist():
        swap(page, i, j)
        layout[i], layout[j] = layout[j], layout[i]
        exact = agvjax.evaluate(plant, layout).best
        assert figures(page) == pytest.approx([exact.travel, exact.distance, exact.cost], rel=1e-9)
    simulated = agvjax.simulate(plant, solution=downloaded(page))
    assert list(simulated.best.stations.values()) == layout
    page.click("text=Start from today's")
    exact = agvjax.evaluate(plant).best
    assert figures(page) == pytest.approx([exact.travel, exact.distance, exact.cost], rel=1e-9)
    assert '"b" stands at 1 station, and it needs 3' in page.inner_text("#swap-faults")


def test_dragging_tapping_and_the_keyboard_each_swap_and_undo_takes_it_back(opened):
    page = opened(agvjax.evaluate(line(), LINE), has_touch=True)
    boxes = page.locator(".station")
    assert figures(page) == [100] and page.is_disabled("#swap-undo")
    boxes.nth(0).drag_to(boxes.nth(3))  # -, mill, pack, saw
    assert "Loaded travel: 2 min 30 s. Against this layout: 50 s more (50.0%)." in page.inner_text(".measure")
    boxes.nth(1).tap()
    boxes.nth(0).tap()  # mill, -, pack, saw
    assert figures(page) == [250]
    for key in ("Enter", "Escape", "ArrowRight", "Enter", "ArrowRight", "Space"):  # mill, pack, -, saw
        page.keyboard.press(key)
    assert figures(page) == [200]
    page.keyboard.press("Control+z")
    assert figures(page) == [250]
    page.click("#swap-undo")
    page.click("#swap-undo")
    assert figures(page) == [100] and page.is_disabled("#swap-undo")


def test_a_layout_is_marked_exactly_where_evaluate_refuses_it(opened):
    rules = [Rule(apart=["saw", "pack"], distance=20), Rule(near=["mill", "pack"], distance=10)]
    plant = line(Operation(not_at=["r1c4"]), rules)
    page, marked = opened(agvjax.evaluate(plant, LINE)), {}
    for i, j in combinations(range(4), 2):
        swap(page, i, j)
        marked[i, j] = page.locator(".broken small").all_inner_texts()
        layout = list(LINE)
        layout[i], layout[j] = layout[j], layout[i]
        assert (
            "not feasible" in refusal(agvjax.evaluate, plant, layout)
            if marked[i, j]
            else agvjax.evaluate(plant, layout)
        )
        page.click("#swap-undo")
    assert (marked[1, 3], marked[2, 3], marked[0, 3]) == ([], ["r1c2", "r1c4"], ["r1c3", "r1c4"])
    swap(page, 0, 3)
    assert '"saw" may not stand at "r1c4"' in page.inner_text("#swap-faults")
    assert '"saw" and "pack" must be at least 20 s apart' in page.inner_text("#swap-faults")


def test_names_stay_text_on_the_floor_and_in_the_download(opened):
    names = ["</script><b>x", "<img src=x>", "=1+1", 'a"b,c;d', "旋盤", "'q", "e\x1b[2J", "<!--<script>"]
    stations = ["+s", "@t", "</svg>", "{{ 7 }}", "${x}", "007", "&amp;", "__proto__"]
    floor = Floor(stations, Floor.grid(2, 4).times)
    operations = dict.fromkeys(names, Operation()) | {names[1]: Operation(at=[stations[1]])}
    plant = Plant(floor, operations, {"p": Product(2, names)})
    page = opened(agvjax.evaluate(plant, names))
    assert page.locator(".station small").all_text_contents() == stations
    assert page.locator(".station span").all_text_contents() == [n.replace("\x1b", "\\x1b") for n in names]
    swap(page, 1, 2)
    assert '"<img src=x>" may not stand at "</svg>"' in page.inner_text("#swap-faults")
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)
    page.click("#swap-undo")
    swap(page, 0, 7)
    path = downloaded(page)
    assert list(agvjax.evaluate(plant, solution=path).best.stations.values()) == [
        names[7],
        *names[1:7],
        names[0],
    ]
    assert '"\'=1+1"' in path.read_text("utf-8-sig")


def test_the_page_reads_without_scripts_fits_a_phone_and_prints_no_buttons(opened):
    result = agvjax.evaluate(line(), LINE)
    page = opened(result, java_script_enabled=False)
    assert page.is_visible(".floors svg") and page.is_visible("text=Assumptions") and page.is_hidden("#swaps")
    page = opened(result, viewport={"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.emulate_media(media="print")
    assert page.is_hidden("text=Try an idea") and page.is_visible("text=Approved by")


def test_a_floor_past_the_limit_says_so_and_has_no_script(monkeypatch):
    result = agvjax.evaluate(line(), LINE)
    monkeypatch.setattr(swap_data, "MAX_STATIONS", 4)
    assert "<script" in report_page(result)
    monkeypatch.setattr(swap_data, "MAX_STATIONS", 3)
    text = report_page(result)
    assert "offered for up to 3 stations, and this floor has 4" in text and "<script" not in text
