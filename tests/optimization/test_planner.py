import numpy as np
import pytest
from helpers import epanet22
from helpers.networks import codes, hillside, line, read, works
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

import remanso
from remanso._internal.hydraulics.sensitivity import HeadSensitivity
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.hydraulics.snapshot_solver import LoadCase, SnapshotSolver
from remanso._internal.network import edits
from remanso._internal.network.plan import Plan, PrvSite
from remanso._internal.optimization.evaluation.linear_step import solve_lp_for_setting_changes


@pytest.mark.slow
def test_one_valve_on_a_main_brings_its_critical_node_to_the_minimum(planned):
    study, _, after = planned(line(), max_valves=1, min_pressure=20)
    assert works(study) == ([("P2", 20.0)], [])
    assert after.pressure["B"] == approx(20, abs=0.01)


@pytest.mark.slow
def test_a_cascade_gives_every_junction_its_minimum(planned):
    study, before, _ = planned(line(), max_valves=3, objective="leakage")
    assert works(study)[0] == [("P1", 15.0), ("P2", 15.0), ("P3", 15.0)]
    mean_pressure = (650 * before.pressure["A"] + 850 * before.pressure["B"] + 450 * before.pressure["C"]) / 1950
    assert study.saving.percent_of_leakage == approx(100 - 1500 / (before.weight @ mean_pressure), abs=0.01)
    assert study.ceiling_percent == approx(study.saving.percent_of_leakage, abs=0.01)


@pytest.mark.slow
def test_in_a_looped_network_closures_make_the_valve_work(planned):
    alone, *_ = planned(hillside(), max_valves=2, max_closures=0, objective="leakage")
    zoned, *_ = planned(hillside(), max_valves=2, max_closures=6, objective="leakage")
    assert not alone.closures
    assert 0 < len(zoned.closures) <= 6
    assert zoned.saving.percent_of_leakage > alone.saving.percent_of_leakage + 10


def test_an_existing_prv_is_reset_even_where_status_overrides_it(planned):
    text = line(
        more_junctions="V 40 0",
        pipes="P1 R A 500 250 130\nP2 A V 800 200 130\nP3 B C 900 150 130",
        valves="Old V B 200 PRV 50",
        status="Old 45",
    )
    study, _, after = planned(text, max_valves=0)
    assert [(reset.id, reset.old_setting_m, reset.setting_m) for reset in study.resets] == [("Old", 45, 15)]
    assert after.pressure["B"] == approx(15, abs=0.01)


def test_a_valve_that_a_control_operates_is_left_alone(planned):
    text = line(more_junctions="D 20 3", valves="Old C D 100 PRV 50", controls="LINK Old 40 AT TIME 6")
    assert planned(text, max_valves=0)[0].resets == ()


@pytest.mark.slow
def test_a_prv_never_touches_a_source_or_another_prv(planned):
    """The pipes here start at a reservoir, and end at the inlet and start at the outlet of a PRV."""
    text = line(
        junctions="A 60 5\nU 59 0\nV 20 0\nB 20 8\nC 0.5 6",
        pipes="P1 R A 500 250 130\nP0 A U 1 200 130\nP2 U V 3000 200 130\nP3 B C 900 150 130",
        valves="Old V B 200 PRV 18",
        controls="LINK P0 OPEN AT TIME 1",
    )
    study, *_ = planned(text, max_valves=3, objective="leakage")
    assert [(station.link, station.node) for station in study.stations] == [("P1", "A"), ("P2", "U"), ("P3", "C")]


@pytest.mark.slow
def test_a_junction_already_below_the_minimum_falls_no_further(planned):
    _, before, after = planned(line().replace("A 70", "A 90"), max_valves=2, objective="leakage")
    assert after.pressure["A"].min() >= before.pressure["A"].min() - 0.03
    assert after.leakage < 0.5 * before.leakage


@pytest.mark.slow
def test_a_tank_is_still_filled(planned):
    study, *_ = planned(hillside(tanks="T 2085 3 0 12 14", pipes="PT N3_0 T 300 80 130"), max_valves=2)
    assert study.saving.percent_of_leakage > 25


@pytest.mark.slow
def test_pressure_driven_customers_keep_their_volume(planned):
    _, _, after = planned(line(more_options="Demand Model PDA\nMinimum Pressure 0\nRequired Pressure 25"), max_valves=1)
    assert after.pressure["B"].min() == approx(25, abs=0.1)


@pytest.mark.slow
def test_net_benefit_proposes_only_what_pays_and_can_be_built(planned):
    study, *_ = planned(hillside(), max_valves=4)
    assert study.saving.net_present_value > 0
    assert all(not station.problems and station.min_inlet_m - station.setting_m >= 7.1 for station in study.stations)
    nothing, *_ = planned(hillside(), max_valves=2, water_cost=0.0005)
    assert works(nothing) == ([], [])
    assert "obstacle-cost" in codes(nothing.findings)


@pytest.mark.slow
def test_leakage_reports_hardware_problems(planned):
    trickle = line(junctions="A 70 0.05\nB 40 0.08\nC 20 0.06")
    study, *_ = planned(trickle, max_valves=1, objective="leakage")
    assert study.stations[0].problems == ("opening-low",)
    assert "station-problems" in codes(study.findings)
    assert "obstacle-hardware" in codes(planned(trickle, water_cost=50)[0].findings)


def test_with_no_pressure_to_spare_the_report_names_who_stands_in_the_way(planned):
    study, before, after = planned(line(), min_pressure=80)
    assert after.leakage == before.leakage
    assert next(item for item in study.findings if item.code == "obstacle-little-spare").elements == ("A", "B", "C")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "headloss", "objective"), [(1, "H-W", "net-benefit"), (2, "D-W", "leakage"), (3, "C-M", "net-benefit")]
)
def test_litres_cubic_metres_and_gallons_give_the_same_plan(planned, seed, headloss, objective):
    first, *others = (
        planned(hillside(seed, 7, units, headloss), max_valves=2, leak_exponent=1.15, objective=objective)[0]
        for units in ("LPS", "CMH", "GPM")
    )
    assert first.stations
    for study in others:
        assert works(study) == works(first)
        assert study.saving.m3_per_day == approx(first.saving.m3_per_day, rel=1e-4)


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(0, 10_000), st.sampled_from(["leakage", "net-benefit"]), st.integers(10, 30), st.integers(0, 8))
def test_any_hillside_gets_a_valid_plan(quick, tmp_path_factory, seed, objective, min_pressure, closures):
    folder = tmp_path_factory.mktemp("hill")
    (folder / "model.inp").write_text(hillside(seed, side=4), encoding="utf-8")
    study = remanso.study(
        folder / "model.inp",
        out=folder,
        min_pressure=min_pressure,
        max_valves=2,
        max_closures=closures,
        objective=objective,
    )
    epanet22.assert_valid(folder, min_pressure)
    assert len(study.stations) <= 2
    assert len(study.closures) <= closures


@pytest.mark.slow
def test_the_saving_range_is_the_same_plan_under_other_exponents(planned):
    study, before, _ = planned(line(), max_valves=3, objective="leakage")
    for case in study.saving_range:
        remaining = sum(
            (before.weight @ before.leak[name])
            * 15**case.leak_exponent
            / (before.weight @ before.pressure[name] ** case.leak_exponent)
            for name in "ABC"
        )
        assert case.saving.m3_per_day == approx(before.leakage - remaining * 86.4, rel=2e-3)
    assert [case.leak_exponent for case in study.saving_range] == [0.5, 1.0, 1.5]


def test_sensitivities_agree_with_finite_differences():
    dry = read(hillside())[0]
    network = edits.network_with_leak_emitters(dry, dry.pipe_length_m * 5e-8, 1.0)
    sites = (PrvSite(0, network.nodes.index["R"], 0), PrvSite(3, 2, 8))
    plan, loads = Plan(sites, settings_m={0: 25.0, 3: 44.0}), [LoadCase(9), LoadCase(2)]
    with SnapshotSolver(simulate(network)) as solver:
        solved = solver.solve(plan, loads)
        response = HeadSensitivity(network, solved).response_to_prv_settings(len(network.links) + np.arange(2))
        for column, link in enumerate((0, 3)):
            moved = solver.solve(
                plan.with_fixed_prv_settings({**plan.settings_m, link: plan.settings_m[link] + 0.01}), loads
            )
            assert response[:, :, column] == approx((moved.head_m - solved.head_m) / 0.01, abs=0.05)
    assert response[:, :, 0].max() == approx(1, abs=0.01)


@pytest.mark.slow
@given(st.integers(0, 10_000), st.integers(1, 6))
def test_a_linear_step_equals_the_whole_programme(seed, count):
    chance = np.random.default_rng(seed)
    cost, effect, margin = (
        chance.uniform(-0.2, 1, count),
        chance.uniform(-0.2, 1, (80, count)),
        chance.uniform(0, 9, 80),
    )
    step = solve_lp_for_setting_changes(cost, effect, margin, np.full(count, -20.0), np.full(count, 5.0))
    assert cost @ step.change == approx(linprog(cost, A_ub=-effect, b_ub=margin, bounds=(-20, 5)).fun, abs=1e-3)
    assert step.shortfall < 1e-3


@pytest.mark.slow
def test_mains_beyond_the_largest_valve_are_named_and_the_branches_get_the_stations(planned):
    pipes = "P1 R A 500 1400 130\nP2 A B 800 1200 130\nP3 B C 300 400 130"
    study, *_ = planned(line(junctions="A 84 5\nB 80 1200\nC 30 60", pipes=pipes), max_valves=1, losses="15%")
    assert [station.link for station in study.stations] == ["P3"]
    assert next(item for item in study.findings if item.code == "mains-beyond-catalogue").elements == ("P1", "P2")


def test_a_fire_is_solved_as_closely_beside_vast_flows_as_by_itself():
    vast = {"reservoirs": "X 3000\nY 2000", "pipes": "XY X Y 1000 3000 130"}
    pressures = []
    for text in (hillside(), hillside(**vast)):
        run = simulate(read(text)[0])
        fires = [LoadCase(run.peak_step, 1.0, hydrant, 0.008) for hydrant in (35, 5, 30)]
        with SnapshotSolver(run) as solver:
            pressures.append(solver.solve(Plan(), fires).pressure_m[:, :36])
    assert pressures[1] == approx(pressures[0], abs=0.03)


@pytest.mark.slow
def test_a_station_with_a_way_round_it_is_pointed_out(planned):
    looped = line(more_pipes="P4 A C 3000 50 130")
    for closed, expected in (((), [("VRP-1",)]), ("P4", [])):
        study, *_ = planned(looped, max_valves=1, valve_at="P2", close=closed, max_closures=int(bool(closed)))
        assert [item.elements for item in study.findings if item.code == "stations-on-loops"] == expected
        assert study.stations[0].zone.is_sealed == bool(closed)


@pytest.mark.slow
@pytest.mark.parametrize(("bypass_mm", "fed"), [(50, "BC"), (100, "B")])
def test_a_station_on_a_loop_answers_for_those_who_get_most_water_from_it(planned, bypass_mm, fed):
    looped = line(more_pipes=f"P4 A C 3000 {bypass_mm} 130")
    study, _, after = planned(looped, max_valves=1, valve_at="P2", max_closures=0, objective="leakage")
    busiest = after.flow["VRP-1"].argmax()
    assert (after.flow["P3"][busiest] > after.flow["P4"][busiest]) == ("C" in fed)
    assert (study.stations[0].zone.junctions, study.stations[0].zone.critical_node) == (len(fed), "B")
