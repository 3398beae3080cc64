import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from remanso._internal.io.reference.valve_catalogue import load_valve_catalogue
from remanso._internal.prv.sizing import ValveSizingDefect, size_prv_station
from remanso._internal.prv.valve_duty import ValveDuty

EVERYTHING = load_valve_catalogue(None)


def sized(command, *arguments):
    status, out, _ = command("valve", *arguments, "--json")
    assert status == 0
    return json.loads(out)


def test_fixed_form_of_the_calculator(command):
    answer = sized(command, "--flow", "6.46l/s", "--inlet", "64.7m", "--outlet", "18m", "--altitude", "255m")
    assert answer["kv_m3h_bar"] == approx(6.46 * 3.6 / (46.7 / 10.197) ** 0.5, abs=1e-3)
    assert answer["sigma"] == approx(0.595, abs=5e-4)
    assert len(answer["sizes"]) == 9 + 5 + 11 + 11
    assert answer["stages"][0]["valve"]["dn_mm"] == 40


def test_units_change_nothing(command):
    metric = sized(command, "--flow", "10", "--inlet", "70.307", "--outlet", "18")
    mixed = sized(command, "--flow", "36 m³/h", "--inlet", "100 psi", "--outlet", "1,8 kg/cm2")
    assert mixed["kv_m3h_bar"] == approx(metric["kv_m3h_bar"])
    assert [finding["code"] for finding in metric["findings"]][:1] == ["sea-level"]


def test_severe_cavitation_gets_trim_where_it_is_offered(command):
    (stage,) = sized(command, "--flow", "6", "--inlet", "90", "--outlet", "18", "--catalogue", "singer")["stages"]
    assert stage["valve"]["anti_cavitation_trim"]
    assert stage["valve"]["cavitation"] == "severe"


def test_without_trim_it_gets_two_stages_of_equal_sigma(command):
    answer = sized(command, "--flow", "12", "--inlet", "90", "--outlet", "18", "--catalogue", "bermad")
    first, second = (stage["valve"] for stage in answer["stages"])
    assert first["sigma"] == approx(second["sigma"], rel=0.01)
    assert min(first["sigma"], second["sigma"]) > 0.5 > answer["sigma"]
    assert not answer["problems"]


def test_altitude_can_turn_moderate_into_severe(command):
    point = ("--flow", "6", "--inlet", "70", "--outlet", "18", "--catalogue", "106-PG")
    assert sized(command, *point, "--altitude", "0")["stages"][0]["valve"]["cavitation"] == "moderate"
    assert sized(command, *point, "--altitude", "2800")["stages"][0]["valve"]["cavitation"] == "severe"


def test_nothing_suits_a_trickle(command):
    status, out, _ = command("valve", "--flow", "0.1", "--inlet", "50", "--outlet", "20")
    assert status == 0
    assert "No size suits" in out
    assert "opening under 10%" in out


def test_own_catalogue_with_a_stroke_curve(command, save):
    path = save("Modelo;DN (mm);Kv (m³/h);Curva de carrera\nAcme X;80;100;20=5 50=25\n", "válvulas.csv")
    # 25 m³/h across 1 bar needs a quarter of the full Kv, which this valve gives at half stroke.
    answer = sized(command, "--flow", "25m3/h", "--inlet", "4bar", "--outlet", "3bar", "--catalogue", path)
    assert answer["sizes"][0]["max_opening_percent"] == approx(50)
    assert "borrowed-bands" in [finding["code"] for finding in answer["findings"]]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--flow 5 --inlet 20 --outlet 30", "must be below --inlet"),
        ("--flow -5 --inlet 50 --outlet 30", "out of range"),
        ("--flow 5m --inlet 50 --outlet 30", "not understood"),
        ("--flow 5 --flow 6 --flow 7 --inlet 50 --inlet 55 --outlet 30", "once for every duty point"),
        ("--flow 5 --inlet 50 --outlet 30 --altitude 2.800m", "ambiguous"),
        ("--flow 5 --inlet 50 --outlet 30 --catalogue acme", "Singer 106-PG"),
        ("--flow 5 --inlet 50", "--outlet is missing"),
    ],
)
def test_impossible_duty(command, arguments, words):
    status, out, err = command("valve", *arguments.split())
    assert (status, out) == (2, "")
    assert words in err


@given(
    st.lists(st.tuples(st.floats(0.2, 300), st.floats(3, 150)), min_size=1, max_size=6),
    st.floats(5, 60),
    st.floats(0, 4000),
)
def test_a_station_with_no_problem_meets_every_limit_at_every_point(points, outlet, altitude):
    flow, drop = np.array(points).T
    station = size_prv_station(ValveDuty(flow / 1000, outlet + drop, np.full(len(flow), outlet), altitude), EVERYTHING)
    assert (ValveSizingDefect.DROP_SMALL in station.problems) or drop.min() >= 0.7 * 10.197
    for stage in station.stages:
        assert sorted(np.concatenate([valve.duty.flow_m3s for valve in stage])) == sorted(flow / 1000)
    for valve in [] if station.problems else station.valves:
        flow_m3s, size = valve.duty.flow_m3s, valve.size
        opening = flow_m3s * 3600 / np.sqrt((valve.duty.inlet_m - valve.duty.outlet_m) / 10.197) / size.kv_m3h_bar
        assert 0.0999 < opening.min() <= opening.max() < 0.7501
        assert flow_m3s.max() <= (size.rated_m3s or 4.5 * np.pi * (size.dn_mm / 2000) ** 2) * 1.0001
        assert valve.duty.sigma.min() >= (0.15 if valve.needs_anti_cavitation_trim else 0.5)
