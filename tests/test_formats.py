"""What was stored in each version of each format still opens whole."""

import json
import re
import shutil
from importlib import import_module
from pathlib import Path

import pytest
from pytest import approx

import remanso
from remanso._internal.io.monitor_file.reader import read_monitor_file
from remanso._internal.io.reference.daily_curve import load_daily_demand_curve
from remanso._internal.io.reference.design_code import load_design_code
from remanso._internal.io.reference.pipe_sizes import load_pipe_sizes
from remanso._internal.io.reference.prices import load_prices
from remanso._internal.io.reference.valve_catalogue import load_valve_catalogue
from remanso._internal.workbench.app import create_workbench_flask_app
from remanso._internal.workbench.jobs import StudyJobRegister
from remanso._internal.workbench.workspace import Workspace

SAMPLES, SOURCE = Path(__file__).parent / "formats", Path(remanso.__file__).parent / "_internal"
FORMATS = {
    "io.reference.design_code": "templates-en/design-code.csv",
    "io.monitor_file.schema": "monitor.toml",
    "io.plan_file": "plan-en.csv",
    "io.reference.prices": "templates-en/prices.csv",
    "io.study_file.schema": "study.toml",
    "monitoring.history.database": "monitor.db",
    "monitoring.status.summary": "monitor-status.json",
    "network.calibration_metadata": "calibrated.inp",
    "study.results.build": "build.json",
    "study.results.calibration": "calibration.json",
    "study.results.ranking": "ranking.json",
    "study.results.study": "results/001/results.json",
    "workbench.stored_run": "results/001/workbench.json",
}


@pytest.fixture
def stored(quick, tmp_path):
    return shutil.copytree(SAMPLES / "1", tmp_path / "bench" / "town")


def loaded(path):
    return json.loads(path.read_text(encoding="utf-8"))


def shape(value, path=""):
    """Each key that has a value, with its type."""
    if isinstance(value, dict):
        return {found for key, own in value.items() for found in shape(own, f"{path}.{key}")}
    if isinstance(value, list):
        return {found for own in value for found in shape(own, f"{path}[]")}
    return set() if value is None else {(path, type(value).__name__.replace("int", "float"))}


def test_every_version_of_every_format_has_a_sample():
    numbered = [
        at for at in SOURCE.rglob("*.py") if re.search(r"(?m)^(\w+, )?FORMAT\b", at.read_text(encoding="utf-8"))
    ]
    assert {".".join(at.relative_to(SOURCE).with_suffix("").parts) for at in numbered} == FORMATS.keys()
    for module, name in FORMATS.items():
        for version in range(1, import_module(f"remanso._internal.{module}").FORMAT + 1):
            assert (SAMPLES / str(version) / name).is_file()


@pytest.mark.slow
def test_a_study_file_asks_for_the_same_and_its_results_keep_their_keys(stored):
    then, now = loaded(stored / "results/001/results.json"), remanso.study(stored / "study.toml").to_dict()
    assert shape(then) - shape(now) == set()
    assert now["settings"] == approx(now["settings"] | then["settings"] | {"margin_m": 1, "min_pressure_m": 17})
    assert now["saving"]["money_per_year"] == approx(0.45 * now["saving"]["m3_per_year"])
    assert now["baseline"]["leakage_m3_per_day"] == approx(then["baseline"]["leakage_m3_per_day"], rel=0.02)
    assert shape(loaded(stored / "calibration.json")) <= shape(remanso.calibrate(stored / "study.toml").to_dict())


def test_a_drawings_study_file_builds_the_same(stored):
    now = remanso.build(stored / "drawn.toml").to_dict()
    assert shape(loaded(stored / "build.json")) - shape(now) == set()
    assert (now["length_m"], now["loops"], now["tolerance_m"], now["use"]["accounts"]) == (approx(500), 1, 0.5, 8)


@pytest.mark.slow
def test_a_ranking_keeps_its_keys(stored):
    now = remanso.rank([stored / "data/model.inp", stored / "missing.inp"], max_valves=1).to_dict()
    assert shape(loaded(stored / "ranking.json")) - shape(now) == set()


@pytest.mark.slow
@pytest.mark.parametrize(("plan", "setting_m"), [("results/001/plan.csv", 18), ("plan-en.csv", 15)])
def test_a_plan_and_a_calibrations_errors(stored, plan, setting_m):
    study = remanso.study(stored / "calibrated.inp", plan=stored / plan, keep_settings=True, min_pressure=10)
    assert [(at.link, at.from_node, at.node, at.setting_m) for at in study.stations] == [("P2", "A", "B", setting_m)]
    assert study.settings.margin_m == 2.3


@pytest.mark.parametrize(
    "names", ["en prices valves daily-curve pipe-sizes design-code", "es precios valvulas curva-diaria diametros norma"]
)
def test_the_tables_that_users_edit(stored, names):
    lang, *stems = names.split()
    prices, valves, curve, sizes, code = (stored / f"templates-{lang}" / f"{stem}.csv" for stem in stems)
    own, log = load_prices(prices)
    assert (own.prv_by_dn[100], own.chamber, [at.code for at in log]) == (
        3637,
        approx(1649.58, abs=0.01),
        ["own-prices"],
    )
    assert len(load_valve_catalogue(valves)) == 13
    assert load_daily_demand_curve(curve).factors == approx(load_daily_demand_curve(None).factors)
    assert load_pipe_sizes(sizes)
    assert load_design_code(code).value("peak_hour") == 2.2


def test_the_workbench_goes_on_from_a_stored_run(stored):
    client = create_workbench_flask_app(
        Workspace(stored.parent.resolve()), StudyJobRegister(), 8000, "en"
    ).test_client()
    run, sent = "/study/town/run/1", {"base_url": "http://127.0.0.1:8000", "headers": {"X-Remanso": "1"}}
    assert "9,387 USD" in client.get(f"{run}/", **sent).text
    works = client.get(f"{run}/map", **sent).json["proposal"]
    figures = client.post(f"{run}/try", json={"works": works, "tunes": False}, **sent).json["figures"]
    assert (figures["saved-share"], figures["investment"]) == ("53.7 %", "9,387 USD")


@pytest.fixture
def stored_workbench(tmp_path):
    """Asks a workbench on the stored folder, in Spanish. Also gives what version 1 answered."""
    root = shutil.copytree(SAMPLES / "1/workbench", tmp_path / "workbench").resolve()
    client = create_workbench_flask_app(Workspace(root), StudyJobRegister(), 8000, "es").test_client()

    def ask(address, body=None):
        method, sent = ("GET", {}) if body is None else ("POST", {"json": body})
        headers = {"X-Remanso": "1"}
        response = client.open(address, method=method, base_url="http://127.0.0.1:8000", headers=headers, **sent)
        assert response.status_code == 200
        response.get_data()
        response.close()
        return response

    return ask, loaded(SAMPLES / "1/workbench-answers.json")


@pytest.mark.slow
def test_a_workbench_folder_keeps_its_settings_prices_and_history(stored_workbench):
    ask, then = stored_workbench
    assert "Ladera" in ask("/").text
    state = ask("/study/Ladera/state", {"added": []}).json
    settings = {field["key"]: field["value"] for group in state["groups"].values() for field in group}
    assert settings.items() >= then["settings"].items()
    assert {row["key"]: row["value"] for row in state["prices"]}.items() >= then["prices"].items()
    assert ([name for name, _ in state["versions"]], state["problems"]) == (then["versions"], [])


def test_a_workbench_folder_keeps_its_plans_files_and_alarms(stored_workbench):
    ask, then = stored_workbench
    plans = ask("/study/Ladera/run/1/map").json
    assert {name: plans[name] for name in then["plans"]} == then["plans"]
    for path in (SAMPLES / "1/workbench/Ladera/results/001").iterdir():
        assert ask(f"/study/Ladera/run/1/files/{path.name}").data == path.read_bytes()
    assert "Válvula revisada" in ask("/study/Ladera/monitor/state").json["parts"]["alarms"]
    assert ask("/study/Ladera/monitor/export/alarms.csv").text == then["alarms"]


def test_the_what_if_of_a_workbench_folder_gives_the_same_figures(stored_workbench):
    """Its run has fires, a quieter night, future demand and the user's own prices."""
    ask, then = stored_workbench
    for tried in then["tries"]:
        now, expected = ask("/study/Ladera/run/1/try", tried["sent"]).json, tried["answer"]
        # The last digits of the net present value depend on the platform's EPANET.
        del expected["figures"]["worth"]
        assert now["figures"].items() >= expected.pop("figures").items()
        assert {name: now[name] for name in expected} == expected


def test_the_monitors_history_keeps_its_readings_and_alarms(stored, answer):
    then, now = loaded(stored / "monitor-status.json"), answer("monitor status", stored)
    assert shape(then) - shape(now) == set()
    assert now["alarms"] == [
        found | own | {"text": found["text"]} for found, own in zip(now["alarms"], then["alarms"], strict=True)
    ]
    assert (now["alarms"][-1]["note"], now["channels"]) == ("Válvula revisada", then["channels"])
    answer("monitor export", stored, "--out", stored / "tables")
    assert len((stored / "tables/hours.csv").read_text(encoding="utf-8").splitlines()) == 1 + 24 * 24
    assert read_monitor_file(stored / "results/001/monitor.toml").keys.valves[0].setting == 18


@pytest.mark.parametrize(
    ("name", "now", "later", "line"),
    [
        ("study.toml", "format = 1", "format = 99", "check {}"),
        ("monitor.toml", "format = 1", "format = 99", "monitor status {}"),
        ("plan-en.csv", "Format,1", "Format,99", "study data/model.inp --plan {}"),
        ("templates-en/prices.csv", "Format,,1", "Format,,99", "study data/model.inp --prices {}"),
        ("templates-en/design-code.csv", "Format,,,1", "Format,,,99", "study data/model.inp --code {}"),
    ],
)
def test_a_later_format_is_refused(stored, refusal, monkeypatch, name, now, later, line):
    monkeypatch.chdir(stored)
    Path(name).write_bytes(Path(name).read_bytes().replace(now.encode(), later.encode()))
    assert "newer format" in refusal(line.format(name), "--lang", "en")
