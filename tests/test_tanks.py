"""Networks in which a tank's level starts and stops a pump."""

import numpy as np
import pytest
import witness
from networks import codes, line, read
from pytest import approx

from remanso._internal.design.tank_cycles import leverage
from remanso._internal.engine.simulation import simulate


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


def test_leverage_is_what_epanet_gives_for_a_higher_start(save):
    steady = {"patterns": "day 1", "times": "Duration 9:00"}
    last = [witness.run(save(pumped(level, **steady))).pressure["T"][-1] for level in (3.0, 3.05)]
    run = simulate(read(pumped(**steady))[0])
    found = leverage(run, run.network.nodes.index["T"])
    assert found[0] == approx(np.diff(last)[0] / 0.05, rel=0.1)
    assert found[0] < 0
    assert found[-1] == 1


def best_of_a_scan(folder):
    """The most that a valve before B saves in EPANET 2.2, among settings that leave the tank high enough."""
    before, best = witness.run(folder / "baseline.inp"), 0
    for setting in range(15, 60, 3):
        valve = witness.appending(
            f"[JUNCTIONS]\nV 40 0\n[PIPES]\nP2 A V 800 200 130\n[VALVES]\nV V B 200 PRV {setting}"
        )
        after = witness.run_edited(folder / "baseline.inp", lambda text, add=valve: add(text.replace("P2 A B", ";")))
        if after.pressure["T"][-1] > before.pressure["T"][-1] - 0.05:
            best = max(best, 100 - 100 * after.leakage / before.leakage)
    return best


@pytest.mark.parametrize(("level", "hours"), [(2.2, 24), (3.0, 24), (3.0, 72), (3.8, 120)])
def test_a_pumped_tank_gets_most_of_the_saving_that_its_cycle_allows(planned, tmp_path, level, hours):
    study, *_ = planned(pumped(level, times=f"Duration {hours}:00"), max_valves=1, objective="leakage")
    assert study.saving.percent_of_leakage > max(0.85 * best_of_a_scan(tmp_path / "out"), 1)
    assert ("tank-cycle-limits" in codes(study.findings)) == (study.saving.percent_of_leakage < 50)
