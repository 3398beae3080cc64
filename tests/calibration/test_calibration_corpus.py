"""Real logs, and a town whose truth is known."""

import csv
import json

import numpy as np
import pytest
from helpers import epanet22
from helpers.field_logs import pressure_rmse
from pytest import approx

import remanso

pytestmark = pytest.mark.slow


def test_the_town(corpus, tmp_path):
    town = corpus / "town"
    logs = {
        "inflow": town / "macromedidor.csv",
        "pressures": town / "presiones.csv",
        "loggers": town / "registradores.csv",
    }
    result = remanso.calibrate(town / "sin_calibrar.inp", out=tmp_path, **logs)
    run, true = epanet22.run(tmp_path / "calibrated.inp"), epanet22.run(town / "answer/true.inp")
    assert pressure_rmse(run, true) <= 0.3
    assert run.leakage == approx(true.leakage, rel=0.02)
    assert [(flaw.kind, flaw.used) for flaw in result.flaws] == [
        ("decimal", approx(169.2)),
        ("gap", None),
        ("decimal", approx(169.9)),
    ]


def test_bristols_loggers(corpus, tmp_path):
    log = corpus / "field/bristol/pressures_day1.csv"
    result = remanso.calibrate(corpus / "field/bristol/model.inp", pressures=log, out=tmp_path)
    run = epanet22.run(tmp_path / "calibrated.inp")
    header, *rows = csv.reader(log.read_text(encoding="utf-8").splitlines())
    errors = (
        np.array([run.pressure[name.split()[0]][:24] for name in header[1:]]).T - np.array(rows, dtype=float)[:, 1:]
    )
    assert result.pressures.before.rmse_m == approx(1.88, abs=0.005)
    assert np.sqrt(np.mean(errors**2)) == approx(result.pressures.after.rmse_m, abs=0.005)
    assert result.pressures.after.rmse_m <= 0.25
    assert (len(run.weight), run.leakage) == (192, 0)


def test_polands_calibration_files(corpus):
    folder = corpus / "field/poland"
    result = remanso.calibrate(folder / "model.inp", inflow=folder / "flow.txt", pressures=folder / "pressures.txt")
    assert result.meters[0].rmse_after_lps < 0.01 < 0.9 < result.meters[0].rmse_before_lps
    assert result.pressures.after.rmse_m < 0.2


def test_a_working_prvs_curve(corpus, command):
    log = corpus / "field/prv-log/log.csv"
    points = json.loads(command("modulate", log, "--json")[1])["points"]
    _, outlet, critical, flow = np.loadtxt(log, delimiter=",", skiprows=1, usecols=range(4)).T
    curve = np.interp(flow, [at["flow_lps"] for at in points], [at["outlet_m"] for at in points])
    assert (critical + curve - outlet >= 15 - 0.001).mean() >= 0.99
    assert curve.mean() < outlet.mean()
