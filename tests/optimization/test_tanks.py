"""Networks in which a tank's level starts and stops a pump."""

import numpy as np
import pytest
from helpers import epanet22
from helpers.networks import codes, line, read
from pytest import approx

from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.optimization.evaluation.tank_cycles import final_tank_level_sensitivity


def pumped(level=3.0, **more):
    """A pump fills the tank from 1 m to 4 m, and the tank alone serves the main."""
    sections = {
        "reservoirs": "R 60",
        "tanks": f"T 100 {level} 0 5 16",
        "more_junctions": "S 59 0",
        "pipes": "PS S T 200 250 130\nP1 T A 500 250 130\nP2 A B 800 200 130\nP3 B C 900 150 130",
        "pumps": "Pump R S HEAD one",
        "curves": "one 45 45",
        "status": "Pump Closed",
        "controls": "LINK Pump OPEN IF NODE T BELOW 1\nLINK Pump CLOSED IF NODE T ABOVE 4",
        "coordinates": "",
    }
    return line(**sections | more)


def test_final_level_sensitivity_is_what_epanet_gives_for_a_higher_start(save):
    steady = {"patterns": "day 1", "times": "Duration 9:00"}
    last = [epanet22.run(save(pumped(level, **steady))).pressure["T"][-1] for level in (3.0, 3.05)]
    run = simulate(read(pumped(**steady))[0])
    found = final_tank_level_sensitivity(run, run.network.nodes.index["T"])
    assert found[0] == approx(np.diff(last)[0] / 0.05, rel=0.1)
    assert found[0] < 0
    assert found[-1] == 1


def best_of_a_scan(folder):
    """The most that a valve before B saves in EPANET 2.2, among settings that leave the tank high enough."""
    before, best = epanet22.run(folder / "baseline.inp"), 0
    for setting in range(15, 60, 3):
        valve = epanet22.appending(
            f"[JUNCTIONS]\nV 40 0\n[PIPES]\nP2 A V 800 200 130\n[VALVES]\nV V B 200 PRV {setting}"
        )
        after = epanet22.run_edited(folder / "baseline.inp", lambda text, add=valve: add(text.replace("P2 A B", ";")))
        if after.pressure["T"][-1] > before.pressure["T"][-1] - 0.05:
            best = max(best, 100 - 100 * after.leakage / before.leakage)
    return best


@pytest.mark.slow
@pytest.mark.parametrize(("level", "hours"), [(2.2, 24), (3.0, 24), (3.0, 72), (3.8, 120)])
def test_a_pumped_tank_gets_most_of_the_saving_that_its_cycle_allows(planned, tmp_path, level, hours):
    study, *_ = planned(pumped(level, times=f"Duration {hours}:00"), max_valves=1, objective="leakage")
    assert study.saving.percent_of_leakage > max(0.85 * best_of_a_scan(tmp_path / "out"), 1)
    assert ("tank-cycle-limits" in codes(study.findings)) == (study.saving.percent_of_leakage < 50)


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["net-benefit", "leakage"])
def test_a_programme_allows_for_a_pump_that_starts_at_other_hours_on_later_days(planned, tmp_path, objective):
    boosted = line(
        junctions="A 70 5\nB 40 8\nC 38 6\nD 38 0\nE 90 3",
        tanks="T 120 2.9 0 4 9",
        more_pipes="P4 D T 900 150 130\nP5 T E 100 150 130",
        pumps="Pump C D HEAD one",
        curves="one 15 85",
        status="Pump Closed",
        controls="LINK Pump CLOSED IF NODE T ABOVE 3.8\nLINK Pump OPEN IF NODE T BELOW 0.5",
    )
    asked = {"valve_at": "P2", "max_valves": 1, "max_closures": 0, "control": "hourly", "objective": objective}
    study, *_ = planned(boosted, losses="20%", **asked)
    week = epanet22.run_edited(tmp_path / "out/proposal.inp", epanet22.appending("[TIMES]\nDuration 168"))
    told = [at.elements for at in study.findings if at.code == "short-on-later-days"]
    assert study.stations[0].programme
    assert (week.pressure["C"].min() > 14.9, told) == ((True, []) if objective == "net-benefit" else (False, [("C",)]))


@pytest.mark.slow
def test_a_tank_is_shut_off_only_on_demand_and_then_with_a_warning(planned):
    floating = line(tanks="T 95 2 0 4 12", more_pipes="P4 B T 300 150 130")
    study, _, after = planned(floating, max_valves=1)
    assert np.abs(after.flow["P4"]).max() > 1
    assert "source-idle" not in codes(study.findings)
    shut, *_ = planned(floating, max_valves=1, close="P4")
    assert shut.saving.net_present_value > study.saving.net_present_value
    assert [at.elements for at in shut.findings if at.code == "source-idle"] == [("T",)]
