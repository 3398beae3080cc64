"""`remanso balance` and `remanso modulate`, against closed forms."""

import json

import numpy as np
import pytest
from helpers.field_logs import log_text
from pytest import approx
from scipy.optimize import linprog

from remanso._internal.formulas.friction import (
    friction_slope,
    roughness_from_friction_factor_m,
    swamee_jain_friction_factor,
)
from remanso._internal.optimization.control.curve_from_log import _fit_quadratic_quantile_regression


@pytest.fixture
def answer(command):
    def run(*arguments):
        status, out, err = command(*arguments, "--json")
        assert status == 0, err
        return json.loads(out)

    return run


def test_jipijapas_balance(answer):
    balance = answer("balance", "--inflow", "13.10", "--billed", "2.62 l/s")
    assert (balance["real_losses"]["lps"], balance["non_revenue"]["percent_of_input"]) == approx((10.48, 80))


def test_margins_add_in_squares_and_apparent_losses_stay_apart(answer):
    balance = answer(
        "balance", "--inflow", "60 ±5%", "--inflow", "40 +-10%", "--billed", "50 l/s ±0%",
        "--unbilled", "2 ±0", "--apparent-losses", "24% ±100%",
        "--mains", "100km", "--connections", 5000, "--private-pipe", "20000", "--pressure", "50m",
    )  # fmt: skip
    assert (balance["real_losses"]["lps"], balance["real_losses"]["margin_m3_per_day"]) == approx((36, 13 * 86.4))
    index = balance["index"]
    assert (index["uarl_m3_per_day"], index["ili"]) == approx((315, 36 * 86.4 / 315), rel=1e-4)
    assert (index["band"], index["band_high_income"], index["is_reliable"]) == ("C", "D", True)


def test_leakage_from_the_night_flow(answer, save):
    pressure = np.array([60.0, 60.1] * 3 + [40.0, 40.1] * 9)
    use = np.array([2] * 6 + [38 / 3] * 18)
    flow, heads = (
        save(log_text({"Caudal": use + 9 * (pressure / 60) ** 1.5}), "q.csv"),
        save(log_text({"P": pressure}), "p.csv"),
    )
    balance = answer(
        "balance", "--inflow", flow, "--billed", 10, "--pressures", heads, "--night-use", "20%", "--leak-exponent", 1.5
    )
    assert balance["night"]["night_day_factor_hours"] == approx(((pressure / 60) ** 1.5).sum(), rel=1e-4)
    assert balance["night"]["leakage"]["m3_per_day"] == approx(balance["real_losses"]["m3_per_day"], rel=1e-4)


def test_intermittent_supply(answer, save):
    flow = save(log_text({"Caudal": [0] * 6 + [30, 31] * 4 + [0] * 10}, days=4), "q.csv")
    balance = answer(
        "balance", "--inflow", flow, "--billed", 5, "--mains", "10km", "--connections", 900, "--pressure", 20
    )
    assert (balance["supply_hours"], balance["night"], balance["index"]["is_reliable"]) == (8, None, False)
    assert balance["index"]["uarl_m3_per_day"] == approx((180 + 720) * 20 / 1000 / 3)


@pytest.mark.parametrize(
    ("inflow", "words"), [("0", "--inflow"), ("mucho", "--inflow"), ("5 ±x", "--inflow"), ("no.csv", "no.csv")]
)
def test_a_balance_that_cannot_be_made(command, inflow, words):
    status, _, err = command("balance", "--inflow", inflow, "--billed", 5)
    assert (status, words in err) == (2, True)


def test_more_billed_than_supplied_is_said(command):
    assert "More is billed" in command("balance", "--inflow", 4, "--billed", 5)[2]


def test_losses_below_zero_get_no_index(answer):
    system = ("--mains", "153km", "--connections", 25000, "--pressure", 45)
    assert answer("balance", "--inflow", "236l/s", "--billed", 450000, *system)["index"] is None


def test_the_modulation_curve_of_a_known_main(answer, command, save):
    """The critical point is 8 m above the valve, and the main loses 0.02 Q²."""
    flow, outlet = 15 + 10 * np.sin(np.arange(24) / 24 * 2 * np.pi), 50 + np.arange(24) % 3 / 10
    columns = {
        "Caudal (l/s)": flow,
        "Presión salida (psi)": outlet / 0.70307,
        "Punto crítico (m)": outlet - 8 - 0.02 * flow**2,
    }
    curve = answer("modulate", save(log_text(columns, days=3), "v.csv"), "--min-pressure", "20m")
    assert (curve["a_m"], curve["b_m_per_lps"], curve["c_m_per_lps2"]) == approx((28, 0, 0.02), abs=0.002)
    assert (curve["points"][-1]["outlet_m"], curve["fixed_outlet_m"]) == approx((40.5, 40.5), abs=0.01)
    columns["Punto crítico (m)"] += 20
    low = answer("modulate", save(log_text(columns, days=3), "v.csv"), "--min-pressure", "20m")
    assert ["outlet-below-minimum" in str(at["findings"]) for at in (curve, low)] == [False, True]
    del columns["Punto crítico (m)"]
    assert "critical point" in command("modulate", save(log_text(columns), "v.csv"))[2]


@pytest.mark.parametrize("share", [0.5, 0.9, 0.99, 1.0])
@pytest.mark.parametrize("loss", [0.02, -0.002])
def test_the_modulation_curve_is_scipys_quantile_regression(share, loss):
    chance = np.random.default_rng(3)
    flow = chance.uniform(5, 25, 301)
    terms, needed = flow[:, None] ** np.arange(3), 28 + loss * flow**2 + chance.normal(0, 1, 301)
    prices = np.append(terms.sum(axis=0), np.full(301, 1 / max(1 - share, 1e-6)))
    best = linprog(prices, np.hstack([-terms, -np.eye(301)]), -needed, bounds=[(None, None)] + [(0, None)] * 303).x[:3]
    found = _fit_quadratic_quantile_regression(terms, needed, share)
    assert found[1:] == approx(best[1:], abs=1e-6)
    assert (terms @ found >= needed - 1e-6).mean() == approx(share, abs=0.015)


@pytest.mark.parametrize("roughness_m", [1.5e-6, 1e-4, 3e-3])
def test_friction_against_fluids(roughness_m):
    fluids = pytest.importorskip("fluids")
    factor = fluids.friction.Swamee_Jain_1976(0.2 / 1.022e-6, roughness_m / 0.2)
    assert friction_slope("D-W", roughness_m, 0.2, 1.0) == approx(factor / (2 * 9.81 * 0.2), rel=1e-3)
    assert roughness_from_friction_factor_m(swamee_jain_friction_factor(roughness_m, 0.2, 2e5), 0.2, 2e5) == approx(
        roughness_m
    )


def _balance_of(command, save, header, rows):
    status, out, err = command(
        "balance", "--inflow", save("\n".join([header, *rows]), "q.csv"), "--billed", "5", "--json"
    )
    return json.loads(out) if status == 0 else err


def test_daily_and_monthly_volumes_give_the_mean_and_no_night_flow(command, save):
    days = [f"{day}/05/2025;864" for day in range(13, 20)]
    months = [f"01/{month:02d}/2025;{864 * length}" for month, length in enumerate((31, 28, 31, 30), start=1)]
    for header, rows in (("Fecha;Volumen (m3)", days), ("Mes;Volumen (m3)", months)):
        result = _balance_of(command, save, header, rows)
        assert (result["system_input"]["lps"], result["night"]) == (approx(10), None)
    assert "days or months" in _balance_of(command, save, "Fecha;Volumen (m3)", months)


def test_volumes_whose_logging_step_changes(command, save):
    rows = [f"19/05/2025 {hour:02d}:00;{35.9 + hour % 3 / 10:g}" for hour in range(24)] + ["20/05/2025 00:00;36"]
    rows += [f"20/05/2025 {at // 4:02d}:{at % 4 * 15:02d};{8.99 + at % 3 / 100:g}" for at in range(1, 96)]
    assert _balance_of(command, save, "Fecha;Volumen (m3)", rows)["system_input"]["lps"] == approx(10, abs=0.02)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Pozo 1 (l/s);Pozo 2 (l/s);Total (l/s)", lambda flow: f"{0.4 * flow};{0.6 * flow};{flow}"),
        ("Caudal (l/s);Caudal (m3/h)", lambda flow: f"{flow};{3.6 * flow}"),
        ("Q_m3h", lambda flow: f"{3.6 * flow}"),
        ("Caudal (l/s);Calidad", lambda flow: "0;Bad" if flow == 10 else f"{flow};Good"),
    ],
)
def test_each_litre_counts_once(command, save, header, cells):
    rows = [f"19/05/2025 {hour:02d}:00;{cells(9.0 + hour % 3)}" for hour in range(24)]
    assert _balance_of(command, save, f"Fecha;{header}", rows)["system_input"]["lps"] == approx(10)


def test_a_unit_with_a_factor_is_refused(command, save):
    rows = [f"19/05/2025 {hour:02d}:00;{100 + hour}" for hour in range(24)]
    assert "(m3 x10)" in _balance_of(command, save, "Fecha;Lectura (m3 x10)", rows)


def test_a_logger_that_is_dry_on_the_days_with_no_inflow_is_not_faulty(answer, save):
    flow = save(log_text({"Caudal (l/s)": [30, 31] * 12 + [0] * 24}, days=6), "q.csv")
    pressure = save(log_text({"Presión (m)": [37, 38] * 12 + [0] * 24}, days=6), "p.csv")
    assert answer("balance", "--inflow", flow, "--pressures", pressure, "--billed", 9)["supply_hours"] == 12
