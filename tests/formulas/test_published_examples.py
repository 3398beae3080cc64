"""The worked examples of the Jipijapa, Puyo and Ibarra studies, with their slips put right."""

import fluids
import numpy as np
import pytest
from pytest import approx

from remanso._internal.analysis.economics.bill_of_quantities import price_plan_works
from remanso._internal.analysis.economics.saving_value import appraise_leakage_saving
from remanso._internal.formulas import finance, losses, valves
from remanso._internal.io.reference.prices import load_prices
from remanso._internal.io.reference.valve_catalogue import load_valve_catalogue
from remanso._internal.network.plan import Plan
from remanso._internal.prv.sizing import SelectedValve, StationHardware, ValveSizingDefect, size_prv_station
from remanso._internal.prv.valve_duty import ValveDuty

IBARRA_INFLOW = [
    178.3, 169.4, 160.5, 162.0, 172.1, 182.2, 261.7, 272.2, 284.2, 299.5, 304.8, 298.7,
    284.9, 308.3, 279.8, 274.4, 264.4, 239.2, 239.4, 237.2, 227.3, 209.9, 183.8, 171.4,
]  # fmt: skip


def duty(*points, altitude=255):
    flow, inlet, outlet = np.array(points, dtype=float).T
    return ValveDuty(flow / 1000, inlet, outlet, altitude)


def selected(model, dn, *points):
    return SelectedValve(next(size for size in load_valve_catalogue(model) if size.dn_mm == dn), duty(*points))


@pytest.mark.parametrize(
    ("point", "model", "dn", "opening", "velocity", "problems"),
    [
        ((6.46, 64.7, 18), "106-PG", 40, 39.3, 5.14, ()),
        ((14.23, 64.7, 35), "106-PG", 50, 63.5, 7.25, (ValveSizingDefect.OVER_RATED_FLOW,)),
        ((1.37, 74.7, 25), "106-PG", 40, 8.1, 1.09, (ValveSizingDefect.OPENING_LOW,)),
        ((5.71, 25.9, 20), "106-PG", 50, 57.2, 2.91, (ValveSizingDefect.DROP_SMALL,)),
        ((32.27, 64.13, 45), "V-port", 125, 46, 2.63, ()),
        ((33.98, 69.27, 40), "V-port", 100, 58, 4.33, ()),
    ],
)
def test_printed_valves(point, model, dn, opening, velocity, problems):
    valve = selected(model, dn, point)
    # The studies take 10 m for 1 bar, and Puyo prints whole percents.
    as_printed = 100 * valve.opening[0] * (10 / 10.197) ** 0.5
    assert as_printed == approx(opening, abs=0.5 if opening == int(opening) else 0.06)
    assert valve.velocity_ms[0] == approx(velocity, abs=0.005)
    assert valve.problems == problems


def test_puyo_needs_a_small_valve_beside_the_large_one():
    station = size_prv_station(duty((67.5, 57.8, 45), (6.15, 62.5, 45), altitude=950), load_valve_catalogue("V-port"))
    assert [valve.size.dn_mm for valve in station.valves] == [150, 50]
    assert len(station.stages) == 1
    assert not station.problems


@pytest.mark.parametrize(("inlet", "altitude", "sigma"), [(64.7, 255, 0.595), (64.7, 2800, 0.537), (74.7, 255, 0.490)])
def test_cavitation_uses_absolute_pressure(inlet, altitude, sigma):
    assert valves.cavitation_index(inlet, 18.0, altitude) == approx(sigma, abs=0.0006)


@pytest.mark.parametrize("altitude", [0, 255, 2800, 4100])
def test_sigma_is_the_isa_index_less_one(altitude):
    air, pascals = fluids.ATMOSPHERE_1976(altitude).P, 9806.65
    isa = fluids.control_valve.cavitation_index(P1=80 * pascals + air, P2=20 * pascals + air, Psat=0.238 * pascals)
    assert valves.cavitation_index(80.0, 20.0, altitude) == approx(isa - 1, abs=2e-4)


def test_kv_agrees_with_iec_60534():
    kv = fluids.size_control_valve_l(rho=1000, Psat=2339, Pc=22.06e6, mu=1e-3, P1=7e5, P2=5e5, Q=0.03)
    assert valves.kv_m3h_bar(0.03, 2 * 10.197) == approx(kv, rel=1e-3)


def test_loss_shares():
    assert 2.62 + losses.lost_flow_from_billed_and_share(2.62, 0.80) == approx(13.10)
    assert losses.lost_flow_from_billed_and_share(2.62, 0.80) == approx(10.48)
    efficiency = 1 - losses.water_loss_share_of_inflow(236.07 - 173.65, 173.65)
    assert (efficiency, 1 / efficiency) == approx((0.7356, 1.359), abs=5e-4)
    assert losses.water_loss_share_of_inflow(9.03 - 2.62, 2.62) == approx(0.71, abs=0.005)


def test_ibarra_shows_the_signs_of_leakage():
    assert losses.night_flow_ratios(IBARRA_INFLOW) == approx((0.68, 1.92), abs=0.005)


def test_ibarra_first_leak_coefficient():
    assert losses.leak_coefficient(236.07 - 173.65, 1139, 60.83, 0.5) == approx(0.007026, abs=1e-6)


def test_ibarra_saves_22_percent_and_not_90():
    after = losses.leakage_at_pressure(62.4, 60.8, 37.2, 0.5)
    assert after == approx(48.8, abs=0.05)
    assert 1 - after / 62.4 == approx(0.22, abs=0.005)


def test_ibarra_budget():
    """Eleven PRVs, and 34 chambers with gate valves: 11 for the stations and 23 for closures."""
    sizes = [80, 100, 100, 100, 150, 150, 150, 200, 200, 200, 250]
    valves_used = [selected("V-port", dn, (20, 60, 40)) for dn in sizes]
    stations = [StationHardware(valve.duty, ((valve,),)) for valve in valves_used]
    no_gates = np.zeros(23, dtype=bool)
    budget = price_plan_works(no_gates, Plan(closures=frozenset(range(23))), stations, load_prices(None)[0])
    assert budget.total == approx(139_017.79, abs=0.005)
    assert sum(line.amount for line in budget.lines if line.dn_mm is None) == approx(56_085.76, abs=0.005)


def test_ibarra_saves_3073_a_day_and_not_3855():
    from dataclasses import replace

    saving = appraise_leakage_saving(5392, 0, 139_017.79, replace(load_prices(None)[0], water=0.57))
    assert saving.money_per_year / 365 == approx(3073, abs=0.5)


def test_jipijapa_could_serve_1055_homes():
    saving = appraise_leakage_saving(13.10 * 86.4, 9.03 * 86.4, 0, load_prices(None)[0])
    assert saving.m3_per_day == approx(351.6, abs=0.05)
    assert saving.homes_served == 1055


def test_net_present_value_is_the_discounted_sum():
    by_hand = -50_000 + sum(12_000 / 1.08**year for year in range(1, 16))
    assert finance.net_present_value(50_000, 12_000, 0.08, 15) == approx(by_hand)
    assert finance.net_present_value(50_000, 12_000, 0, 15) == 130_000
    assert finance.payback_years(50_000, -1) is None
