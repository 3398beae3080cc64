"""What a plan must withstand, and its side effects, each checked in EPANET 2.2."""

import math

import numpy as np
import pytest
from helpers import epanet22
from helpers.networks import fire_at, hillside, line, two_sources, works
from pytest import approx

_NARROW = "P1 R A 500 250 130\nP2 A B 800 200 130\nP3 B C 900 125 130"
_LEVEL = line(junctions="A 40 5\nB 40 8\nC 40 4", pipes=_NARROW)


@pytest.mark.slow
def test_a_margin_is_kept_above_the_minimum(planned):
    _, _, after = planned(_LEVEL, max_valves=1, margin="4m")
    assert after.pressure["C"].min() == approx(19, abs=0.11)


@pytest.mark.slow
def test_a_hydrant_keeps_its_pressure_during_a_fire_at_peak_hour(planned, tmp_path):
    planned(_LEVEL, max_valves=1)
    assert epanet22.run_edited(tmp_path / "out/proposal.inp", fire_at("C", 12)).pressure["C"].min() < 5
    study, *_ = planned(_LEVEL, max_valves=1, fire_flow="12l/s", hydrants="B,C", fire_pressure="12m")
    lowest = epanet22.run_edited(tmp_path / "out/proposal.inp", fire_at("C", 12)).pressure["C"].min()
    assert lowest == approx(12.05, abs=0.1)
    worst = study.supply.scenarios.hydrants[0]
    assert (worst.node, worst.after.pressure_m) == ("C", approx(lowest, abs=0.02))


@pytest.mark.slow
@pytest.mark.parametrize("control", ["fixed", "two-step", "hourly"])
def test_zones_survive_a_fire_at_any_hydrant_and_hour(planned, tmp_path, control):
    hydrants = ["N5_5", "N2_4", "N4_2"]
    study, before, _ = planned(hillside(), max_valves=2, fire_flow="8l/s", hydrants=hydrants, control=control)
    assert study.saving.percent_of_leakage > 20
    for node in hydrants:
        burning = epanet22.run_edited(tmp_path / "out/proposal.inp", fire_at(node, 8))
        assert burning.pressure[node].min() > 9.9
        assert min(burning.pressure[name].min() for name in before.use) > -0.1


def test_a_hydrant_that_fails_today_is_named(planned):
    study, *_ = planned(_LEVEL, max_valves=1, fire_flow="40l/s", hydrants="C")
    assert next(item for item in study.findings if item.code == "fire-fails-today").elements == ("C",)


@pytest.mark.slow
def test_future_demand_still_gets_the_minimum(planned, tmp_path):
    study, *_ = planned(_LEVEL, max_valves=1, demand_growth="50%")
    future = epanet22.run_edited(tmp_path / "out/proposal.inp", epanet22.appending("[OPTIONS]\nDemand Multiplier 1.5"))
    assert future.pressure["C"].min() == approx(15.05, abs=0.1)
    assert study.supply.scenarios.rows[2].after.min_pressure_m == approx(future.pressure["C"].min(), abs=0.02)


@pytest.mark.slow
def test_no_pipe_is_sped_up_beyond_the_limit(planned):
    text = hillside()
    rows = [row.split() for row in text.splitlines() if row.startswith("P")]
    area = {row[0]: math.pi / 4 * float(row[4]) ** 2 / 1000 for row in rows if len(row) == 6}

    def sped_up_to(**options):
        _, before, after = planned(text, max_valves=2, objective="leakage", **options)
        peaks = {name: [np.abs(run.flow[name]).max() / area[name] for run in (before, after)] for name in area}
        return max(new for old, new in peaks.values() if new > 1.02 * old)

    assert sped_up_to() > 1.2
    assert sped_up_to(max_velocity="0,9 m/s") <= 0.901


@pytest.mark.slow
def test_each_sources_share_is_reported_and_can_be_capped(planned):
    def moved(**options):
        study, *runs = planned(two_sources(), max_valves=2, objective="leakage", **options)
        supply = np.array([[max(run.weight @ run.flow[pipe], 0) for pipe in ("P0", "PR2")] for run in runs])
        shares = 100 * supply[:, 0] / supply.sum(axis=1)
        first = study.safety.sources[0]
        assert (first.today_percent, first.proposal_percent) == approx(shares, abs=0.05)
        assert study.saving.percent_of_leakage > 20
        return abs(shares[1] - shares[0])

    assert moved() > 5
    assert moved(max_share_change="3%") <= 3.01


@pytest.mark.slow
def test_water_age_is_the_time_of_travel(planned):
    study, *runs = planned(line(patterns="day 0.9 1.1"), max_valves=2)
    pipes = {"P1": (500, 0.25), "P2": (800, 0.2), "P3": (900, 0.15)}
    for run, age in zip(runs, (study.safety.water_age_today, study.safety.water_age_proposal), strict=True):
        seconds = sum(
            length * math.pi / 4 * size**2 / (run.flow[name].mean() / 1000) for name, (length, size) in pipes.items()
        )
        assert (age.oldest_node, age.oldest_hours) == ("C", approx(seconds / 3600, rel=0.03))


@pytest.mark.slow
def test_a_valve_that_fails_open_gives_its_zone_the_pressure_of_the_one_above(planned, tmp_path):
    study, *_ = planned(line(), max_valves=3, objective="leakage")
    failed = epanet22.run_edited(tmp_path / "out/proposal.inp", epanet22.appending("[STATUS]\nVRP-2 Open"))
    failure = study.safety.open_failures[1]
    assert (failure.valve, failure.node, failure.working_m) == ("VRP-2", "B", approx(15, abs=0.01))
    assert failure.failed_m == approx(failed.pressure["B"].max(), abs=0.02)
    assert failure.failed_m == approx(70 + 15 - 40, abs=1)


@pytest.mark.slow
def test_a_station_on_a_loop_that_fails_open_is_not_judged_by_the_town_above_it(planned, tmp_path):
    looped = line(junctions="A 70 5\nB 40 8\nC 40 6\nD 5 1", more_pipes="P4 A C 3000 50 130\nP5 A D 100 100 130")
    study, _, after = planned(looped, max_valves=1, valve_at="P2", max_closures=0)
    failed = epanet22.run_edited(tmp_path / "out/proposal.inp", epanet22.appending("[STATUS]\nVRP-1 Open"))
    (failure,) = study.safety.open_failures
    expected = [max(run.pressure[node].max() for node in "BC") for run in (after, failed)]
    assert [failure.working_m, failure.failed_m] == approx(expected, abs=0.02)


@pytest.mark.slow
def test_new_dead_ends_are_listed(planned):
    ring = line(more_junctions="D 20 2", more_pipes="P4 B D 900 150 130\nP5 C D 300 100 130")
    study, *_ = planned(ring, max_valves=1, close="P5")
    assert works(study)[1] == ["P5"]
    assert study.safety.new_dead_ends == ("C", "D")


@pytest.mark.slow
def test_among_many_hydrants_none_is_left_untried(planned, tmp_path):
    """More than are tried at first."""
    hydrants = [f"N{i}_{j}" for i in range(6) for j in range(6)]
    study, *_ = planned(hillside(), max_valves=1, fire_flow="5l/s", hydrants=hydrants)
    assert study.stations
    for node in hydrants:
        assert epanet22.run_edited(tmp_path / "out/proposal.inp", fire_at(node, 5)).pressure[node].min() > 9.9
