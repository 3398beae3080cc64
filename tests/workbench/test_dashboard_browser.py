"""The demo, and its dashboard in a real browser."""

import shutil
import time
from pathlib import Path

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.slow


def test_the_demos_burst_on_the_dashboard(page, quick, answer, save, tmp_path):
    status = answer("monitor demo --out", tmp_path / "mis estudios/demo")
    worst, saving = status["districts"][0], status["saving"]
    assert {at["kind"] for at in status["alarms"] if at["channel"] == worst["name"] and not at["end"]} >= {"burst"}
    assert [at["has_leak_alarm"] for at in status["districts"]] == [True, False, False]
    assert saving["m3_per_day"] == pytest.approx(saving["predicted_m3_per_day"], rel=0.1)

    page.reload()
    page.click("a:text-is('demo')")
    page.wait_for_selector("main.monitor:not([aria-busy=true])")
    assert f"{saving['m3_per_day']:,.0f} ±" in page.inner_text("#side")
    assert f"{status['tanks'][0]['level_m']:.2f} m" in page.inner_text(".gauge")
    drawn = page.evaluate("document.getElementById('trend').toDataURL()")
    page.select_option("#subject", "channel:N-Tanque")
    page.wait_for_function("before => document.getElementById('trend').toDataURL() !== before", arg=drawn)

    page.locator("#open-alarms input").first.fill("<b>Crew sent</b>")
    page.locator("#open-alarms button").first.click()
    expect(page.locator(".raised.acknowledged")).to_contain_text("<b>Crew sent</b>", timeout=30_000)
    with page.expect_download() as download:
        page.click("[data-export='alarms.csv']")
    assert "<b>Crew sent</b>" in download.value.path().read_text(encoding="utf-8")

    page.set_input_files("#files", save(f"Time,Cl-Tanque\n{time.strftime('%Y-%m-%d %H:%M:%S')},0.5", "lab.csv"))
    expect(page.locator("#answers")).to_contain_text("0.50", timeout=30_000)
    page.set_input_files("#files", save("nothing", "bad.csv"))
    expect(page.locator("#notice")).to_contain_text("bad.csv: no readings", timeout=30_000)

    shutil.copytree(Path(__file__).parents[1] / "formats/1/results", tmp_path / "mis estudios/demo/results")
    page.reload()
    page.wait_for_selector("main.monitor:not([aria-busy=true])")
    expect(page.get_by_text("of another plan than that of run 1")).to_be_in_viewport()
    assert page.locator("#alarms").bounding_box()["y"] == page.locator("#side").bounding_box()["y"]
