"""`remanso serve`, used in a real browser."""

import json
import re
import tomllib
from urllib.parse import unquote

import docx
import numpy as np
import openpyxl
import pytest
from helpers import epanet22
from helpers.drawings import CRS, ORIGIN, at, dxf, polylines, raster
from helpers.networks import hillside, line
from playwright.sync_api import expect

pytestmark = pytest.mark.slow

STREETS = [
    [(0, 0), (100, 0)],
    [(100, 0), (250, 0)],
    [(250, 0), (400, 0), (400, 150)],
    [(400, 150), (250, 150), (250, 0)],
]


def settled(page):
    page.wait_for_selector("main:not([aria-busy=true])")


def type_in(page, selector, text):
    page.fill(selector, text)
    page.press(selector, "Tab")
    settled(page)


def upload(page, *paths):
    page.set_input_files("#files", paths)
    page.wait_for_url("**/study/**")
    settled(page)


def finish(page, button, run):
    page.click(button)
    page.wait_for_url(f"**/run/{run}/")
    settled(page)


def pick(page, name):
    page.fill("#map-search", name)
    page.press("#map-search", "Enter")


def westmost_painted_pixel(canvas):
    return canvas.evaluate(
        """canvas => {
            const { width, height } = canvas;
            const rgba = canvas.getContext("2d").getImageData(0, 0, width, height).data;
            for (let x = 0; x < width; x++) {
                for (let y = 0; y < height; y++) {
                    if (rgba[4 * (y * width + x) + 3] > 0) return [x, y];
                }
            }
        }"""
    )


def hand_over(folder):
    dxf(folder / "red.dxf", lambda space: polylines(space, STREETS, "Tubería PVC 160"))
    raster(folder / "terreno.tif", lambda x, _: 130 - 0.15 * (x - ORIGIN[0]))
    book = openpyxl.Workbook()
    book.active.append(["Cuenta", "Nombre", "X", "Y", "Enero", "Febrero"])
    for number, xy in enumerate(at((390, 10), (390, 140), (260, 140))):
        book.active.append([number, "Private Person", *xy, 9000, 8500])
    book.save(folder / "facturación.xlsx")
    return [folder / name for name in ("red.dxf", "terreno.tif", "facturación.xlsx")]


def test_from_a_drawing_through_a_what_if_to_the_report(page, tmp_path):
    page.fill("#new-name", "Río Alto")
    upload(page, *hand_over(tmp_path))
    assert page.locator(".part select").evaluate_all("all => all.map(at => at.value)").count("billing") == 1
    assert "Private Person" not in page.content()
    assert "water level" in page.inner_text("#faults")
    canvas = page.locator("#source-canvas")
    corner = westmost_painted_pixel(canvas)
    canvas.click(position={"x": corner[0] + 3, "y": corner[1] - 3})
    settled(page)
    type_in(page, "[name=head]", "160")
    assert "X 700000, Y 9700000" in page.inner_text("#sources")
    page.evaluate("document.querySelectorAll('details').forEach(at => at.open = true)")
    for key, text in {"network.crs": CRS, "leaks.losses": "40"}.items():
        type_in(page, f"[name='{key}']", text)
    finish(page, "#diagnose", 1)
    assert page.inner_text("#figure-saved-share") == "0.0 %"

    pick(page, "T3")
    page.click("text=Add a PRV")
    settled(page)
    type_in(page, "#works .entry input", "1")
    expect(page.locator("#adopt")).to_be_disabled()
    assert "fall too low" in page.inner_text("#verdict")
    page.click("#undo")
    settled(page)
    type_in(page, "#works .entry input", "22,5")
    page.reload()
    settled(page)
    assert page.input_value("#works .entry input") == "22.5"
    saved = page.inner_text("#figure-saved-share")
    finish(page, "#adopt", 2)

    folder = tmp_path / "mis estudios/Río Alto"
    assert unquote(page.url).endswith("/Río Alto/run/2/")
    before, after = epanet22.assert_valid(folder / "results/002")
    assert float(saved.split()[0]) == pytest.approx(100 * (1 - after.leakage / before.leakage), abs=0.1)
    with page.expect_download() as download:
        page.click("text=Report (Word)")
    cells = [
        cell.text
        for table in docx.Document(str(download.value.path())).tables
        for row in table.rows
        for cell in row.cells
    ]
    assert {"T3", "22.5"} <= set(cells)
    page.goto(page.url.replace("/run/2/", "/run/1/"))
    expect(page.locator("#outdated")).to_be_visible()


def test_a_bad_file_is_named_and_a_good_one_mends_the_study(page, save):
    upload(page, save(b"AC1032\0\0\0", "plano.dwg"), save(b"\0\1\2", "red.dxf"))
    told = page.inner_text("#unreadable")
    assert all(word in told for word in ("plano.dwg", "DXF", "red.dxf"))
    page.click("#run")
    expect(page.locator("#notice")).to_contain_text("There is no network yet")
    page.set_input_files("#files", save(hillside(side=3)))
    expect(page.locator("#saved")).to_contain_text("Ready to run", timeout=60_000)
    page.click("#other-language")
    expect(page.locator("#run")).to_have_text("Calcular el estudio")


def test_a_run_is_cancelled_survives_a_reload_and_is_repeated_by_the_command(page, save, answer, tmp_path):
    upload(page, save(hillside(side=4)))
    page.evaluate("document.querySelectorAll('details').forEach(at => at.open = true)")
    type_in(page, "[name='design.max_valves']", "2")
    type_in(page, "[name='design.max_closures']", "2")
    folder = tmp_path / "mis estudios/New study"
    page.click("#run")
    page.click("#job-cancel")
    expect(page.locator("#notice")).to_contain_text("Cancelled", timeout=30_000)
    assert not list(folder.glob("results/*"))
    page.click("#run")
    page.wait_for_selector("#job")
    page.reload()
    page.wait_for_url("**/run/1/")
    settled(page)

    results = json.loads((folder / "results/001/results.json").read_text(encoding="utf-8"))
    for point, own in zip(page.locator("#curve g").all(), results["trade_off"], strict=True):
        point.click()
        settled(page)
        assert page.inner_text("#figure-saved-share") == f"{own['saving']['percent_of_leakage']:.1f} %"
    page.fill("#alternative-name", "Two")
    page.click("#keep")
    expect(page.locator("#compare")).to_contain_text("Two", timeout=30_000)
    again = answer(
        "study --keep-settings --out", tmp_path / "again", folder / "study.toml", "--plan", folder / "plans/Two.csv"
    )
    assert np.isclose(again["saving"]["m3_per_day"], results["trade_off"][-1]["saving"]["m3_per_day"], rtol=1e-4)


def test_a_calculator_keeps_what_was_typed_in_the_other_language(page):
    page.goto(f"{page.url}calculators/weir?lang=en")
    for key, value in (("width", "0.39"), ("head", "0.25"), ("crest", "1.2")):
        page.fill(f"#field-{key}", value)
    page.click("#other-language")
    page.wait_for_selector("html[lang=es]")
    page.wait_for_load_state()
    page.click("button.primary")
    page.wait_for_selector("#answer table")
    assert page.input_value("#field-head") == "0.25"


def test_nothing_that_was_typed_or_decided_is_dropped(page, save, tmp_path):
    def saved():
        return tomllib.loads((tmp_path / "mis estudios/New study/study.toml").read_text(encoding="utf-8"))

    upload(page, save(line()))
    page.evaluate("document.querySelectorAll('details').forEach(at => at.open = true)")
    for key, text in {"max_valves": "1", "no_valve_at": "P3", "keep_open": "P2", "valve_at": "P2"}.items():
        type_in(page, f"[name='design.{key}']", text)
    page.fill("[name='limits.min_pressure']", "20")
    page.click("#text")
    expect(page.locator("#text")).to_have_value(re.compile('min_pressure = "20 m"'))
    type_in(page, "[name=chamber]", "25.000")
    type_in(page, "[name=reset]", "70")
    page.click("#run")
    expect(page.locator("#notice")).to_contain_text("25000")
    type_in(page, "[name=chamber]", "2500")
    decided = saved()["design"]
    finish(page, "#diagnose", 1)
    finish(page, "#replan", 2)
    assert saved()["design"] == decided
    type_in(page, "#works .entry input", "45")
    finish(page, "#adopt", 3)
    assert saved()["design"].items() > decided.items()


def test_each_page_loads_one_module_and_adds_no_name_to_window(page, save):
    def global_names():
        page.wait_for_load_state()
        settled(page)
        return set(page.evaluate("Object.getOwnPropertyNames(window)"))

    def check_page():
        assert global_names() - browser_names == set()
        # A classic script's `const` is global too, though it is no property of `window`.
        scripts = page.locator("script").evaluate_all("all => all.map(script => script.type)")
        assert scripts == ["application/json", "module"]

    home = page.url
    page.goto(f"{home}no-such-page")
    assert page.locator("script[src]").count() == 0
    browser_names = global_names()

    page.goto(f"{home}calculators/weir")
    check_page()
    page.goto(home)
    check_page()
    upload(page, save(line()))
    check_page()
    finish(page, "#diagnose", 1)
    check_page()
    page.click("header a[href$='/monitor/']")
    page.wait_for_selector("#start")
    check_page()
    page.click("#start")
    page.wait_for_selector("main.monitor")
    check_page()


def test_the_reports_map_works_inside_the_workbenchs_sandbox(page, save):
    upload(page, save(line()))
    finish(page, "#diagnose", 1)
    page.goto(f"{page.url}files/report.html")
    pick(page, "P3")
    expect(page.locator("#map-details")).to_contain_text("Pipe P3")
