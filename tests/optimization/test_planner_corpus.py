"""Real networks, judged by the corpus's own checker. They run when REMANSO_CORPUS names that folder."""

import importlib.util
import sys

import pytest
from helpers import epanet22

import remanso
from remanso._internal.io.monitor_file.reader import read_monitor_file

REFUSED = {
    "epanet3-dialect": "EPANET 3",
    "malha": "R1, R2, R3",
    "undefined-pattern": "line 338",
}
STUDIED = [
    "balerma-dos", "big5", "cabildo", "cartagena", "chamisero", "chipozo", "exnet", "giswater", "modena-padded",
    "red-m", "richmond", "serea", "spanish-epanet", "wolf-cordera",
]  # fmt: skip

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="the corpus's checker loads a Linux library"),
]


@pytest.fixture(autouse=True)
def one_day_of_water_age(monkeypatch):
    """The checker does not judge it, and ten days of it take longer than the search."""
    for name in ("_DAYS_WITH_TANKS", "_DAYS_WITHOUT_TANKS"):
        monkeypatch.setattr(f"remanso._internal.hydraulics.water_age.{name}", 1)


@pytest.fixture(scope="session")
def judge(corpus):
    spec = importlib.util.spec_from_file_location("check_plan", corpus / "check_plan.py")
    module = sys.modules["check_plan"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)

    def judged(folder, **limits):
        faults, found = module.judge(folder, **limits)
        assert faults == []
        assert read_monitor_file(folder).keys.districts
        return found

    return judged


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bwflnet", "jowitt-xu", "l-town", "modena", "net3", "pescara"])
def test_cases(quick, corpus, judge, tmp_path, name):
    source = corpus / "cases" / f"{name}.inp"
    remanso.study(source, max_valves=1, max_closures=4, out=tmp_path)
    assert judge(tmp_path, source=source, max_valves=1)["saving"] > 0


@pytest.mark.slow
@pytest.mark.parametrize(("name", "pressure", "best"), [("jowitt-xu", 30, 11.88), ("pescara", 15, 37.70)])
def test_two_valves_save_what_an_exhaustive_search_does(no_charts, corpus, judge, tmp_path, name, pressure, best):
    limits = {"min_pressure": pressure, "max_valves": 2, "max_closures": 0}
    remanso.study(corpus / "cases" / f"{name}.inp", objective="leakage", out=tmp_path, **limits)
    assert judge(tmp_path, **limits)["saving"] == pytest.approx(best, abs=0.05)


@pytest.mark.slow
def test_the_uncalibrated_town_saves_two_fifths(quick, corpus, judge, tmp_path):
    remanso.study(corpus / "town/sin_calibrar.inp", losses="35%", max_valves=2, out=tmp_path)
    found = judge(tmp_path)
    assert found["losses"] == pytest.approx(35, abs=0.02)
    assert found["saving"] >= 40


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIED)
def test_models_as_users_saved_them(quick, corpus, judge, tmp_path, name):
    study = remanso.study(corpus / "models" / f"{name}.inp", max_valves=1, max_closures=0, out=tmp_path)
    assert study.baseline.losses_percent == pytest.approx(30, abs=0.2)
    if epanet22.IS_2_2:
        judge(tmp_path, max_valves=1)


@pytest.mark.parametrize("name", REFUSED)
def test_models_with_a_fault_of_their_own(corpus, command, tmp_path, name):
    status, _, err = command("study", corpus / "models" / f"{name}.inp", "--out", tmp_path / "out")
    assert status == 2
    assert f"{name}.inp" in err
    assert REFUSED[name] in err
    assert not (tmp_path / "out").exists()
