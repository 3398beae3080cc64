"""report.html in a real browser."""

import pytest
from helpers import epanet22
from helpers.networks import hillside, line

import remanso
from remanso._internal.common.i18n import Translator

pytestmark = pytest.mark.slow

HOSTILE = "</script><img/src=x>$_{a}$"


@pytest.fixture
def opened(browser, save, short_search, no_documents, tmp_path):
    """Studies a model and opens its report offline. Any script error or request fails the test."""
    context, faults = browser.new_context(offline=True, viewport={"width": 1280, "height": 900}), []

    def open_report(text, name="model.inp", **options):
        study = remanso.study(save(text, name), out=tmp_path / "out", **{"max_valves": 2, "max_closures": 2} | options)
        page, address = context.new_page(), (tmp_path / "out/report.html").as_uri()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda request: request.url == address or faults.append(request.url))
        page.goto(address)
        return study, page

    yield open_report
    context.close()
    assert faults == []


def picture(page):
    page.evaluate("new Promise(requestAnimationFrame)")
    return page.evaluate("document.getElementById('map-canvas').toDataURL()")


def find(page, name):
    page.fill("#map-search", name)
    page.press("#map-search", "Enter")
    return page.inner_text("#map-details")


@pytest.mark.parametrize(("lang", "heading"), [("es", "Qué hacer"), ("en", "What to do")])
def test_page_one_tells_a_manager_what_to_do(opened, lang, heading):
    study, page = opened(hillside(), lang=lang)
    summary, say = page.inner_text("#summary"), Translator(lang)
    assert page.get_attribute("html", "lang") == lang
    for expected in (
        heading,
        say.number(study.budget.total),
        say.number(study.saving.money_per_year),
        *study.assumptions,
    ):
        assert expected in summary
    assert page.locator(".station").count() == len(study.stations) == 2
    assert page.locator("#proposal svg.chart").count() == 3
    assert study.closures
    assert all(closure.link in page.inner_text("#proposal") for closure in study.closures)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_map_pans_zooms_and_changes_with_view_and_hour(opened):
    _, page = opened(hillside(), losses="60%")
    canvas = page.locator("#map-canvas")
    canvas.scroll_into_view_if_needed()
    box, seen = canvas.bounding_box(), [picture(page)]
    for view in ("before", "change", "zones"):
        page.click(f"[data-view={view}]")
        seen.append(picture(page))
    page.click("#map-in")
    seen.append(picture(page))
    page.mouse.move(box["x"] + 400, box["y"] + 300)
    page.mouse.down()
    page.mouse.move(box["x"] + 480, box["y"] + 340, steps=3)
    page.mouse.up()
    seen.append(picture(page))
    page.mouse.wheel(0, -200)
    page.wait_for_timeout(200)
    seen.append(picture(page))
    assert len(set(seen)) == len(seen)
    page.click("#map-fit")
    assert picture(page) == seen[3]


def test_details_agree_with_epanet_hour_by_hour(opened, tmp_path):
    study, page = opened(hillside(times="Start ClockTime 6 AM"), losses="60%")
    runs = epanet22.assert_valid(tmp_path / "out")
    find(page, "n5_4")
    for hour in (3, 15):
        page.locator("#map-hour").fill(str(hour))
        details = page.inner_text("#map-details")
        assert all(f"{run.pressure['N5_4'][(hour - 6) % 24]:.1f} m" in details for run in runs)
    assert f"{study.stations[0].setting_m:.1f} m" in find(page, "VRP-1")
    assert "Not found" in find(page, "nobody")


def test_a_click_shows_what_is_under_it(opened):
    _, page = opened(line(), max_valves=0)
    box = page.locator("#map-canvas").bounding_box()
    page.locator("#map-canvas").click(position={"x": 0.8 * box["width"], "y": box["height"] / 2})
    assert "Pipe P3" in page.inner_text("#map-details")
    assert "What stands in the way" in page.inner_text("#summary")


def test_names_stay_text(opened):
    _, page = opened(line().replace("B ", f"{HOSTILE} "), name="a&amp;b.inp", max_valves=1)
    assert page.locator("img").count() == 0
    assert page.inner_text("h1") == "a&amp;b"
    assert HOSTILE in page.inner_text("#summary")
    assert HOSTILE in find(page, HOSTILE)


def test_the_map_adds_no_name_to_window(opened, save):
    def global_names():
        return set(page.evaluate("Object.getOwnPropertyNames(window)"))

    _, page = opened(line(), max_valves=1)
    names_with_map = global_names()
    assert "Pipe P3" in find(page, "P3")
    # A classic script's `const` is global too, though it is no property of `window`.
    scripts = page.locator("script").evaluate_all("all => all.map(script => script.type)")
    assert scripts == ["application/json", "importmap", "module"]
    page = page.context.new_page()
    page.goto(save("<!DOCTYPE html>", "blank.html").as_uri())
    assert names_with_map - global_names() == set()


def test_a_model_with_no_coordinates_gets_a_schematic_and_repairs_are_listed(opened):
    _, page = opened(line(coordinates="", more_times="Start ClockTime 20 PM"))
    assert "schematic" in page.inner_text("#map")
    assert '"20 PM" was read as 8 PM' in page.inner_text("#record")


def test_alternatives_programmes_sectors_and_safety_are_shown(opened):
    options = {"control": "two-step", "sectors": 3, "fire_flow": "5l/s", "hydrants": "N3_3", "max_valves": 1}
    study, page = opened(hillside(side=4), max_closures=4, lang="es", **options)
    say = Translator("es")
    for option in (*study.trade_off, *study.controls):
        assert say.number(option.saving.net_present_value) in page.inner_text("#choice")
    assert all(step.start in page.inner_text("#proposal") for step in study.stations[0].programme.times)
    assert page.locator("#sectors tbody tr").count() == 3
    assert "N3_3" in page.inner_text("#scenarios")
    assert say.number(study.supply.scenarios.hydrants[0].after.pressure_m, 1) in page.inner_text("#scenarios")
    zones = picture(page)
    page.click("[data-view=sectors]")
    assert picture(page) != zones


def test_the_ranking_links_to_each_report(browser, quick, save, tmp_path):
    remanso.rank([save(line(), "año #1 & 50%.inp"), save(line(), "b.inp")], max_valves=1, out=tmp_path / "out")
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        page.goto((tmp_path / "out/ranking.html").as_uri())
        page.locator("tbody a").first.click()
        page.wait_for_selector("#summary")
        assert page.inner_text("h1") == "año #1 & 50%"
