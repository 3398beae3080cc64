"""Settings that change with the hour or the flow, as EPANET 2.2 runs them from proposal.inp."""

import numpy as np
import pytest
from helpers.networks import codes, line
from pytest import approx

_FAR_END = {
    "junctions": "A 40 2\nB 40 8\nC 40 9",
    "pipes": "P1 R A 200 250 130\nP2 A B 900 150 130\nP3 B C 900 125 130",
}
"""Level, with narrow pipes: the far junction needs much more at the valve by day than by night."""


def programmed_m(times, clock_hour):
    starts = [int(item.start[:2]) for item in times]
    return times[np.searchsorted(starts, clock_hour % 24, side="right") - 1].setting_m


@pytest.mark.slow
def test_hourly_control_holds_the_critical_junction_at_its_minimum_all_day(planned):
    _, _, fixed = planned(line(**_FAR_END), max_valves=1, objective="leakage")
    _, _, hourly = planned(line(**_FAR_END), max_valves=1, objective="leakage", control="hourly")
    assert np.ptp(fixed.pressure["C"]) > 10
    assert hourly.pressure["C"] == approx(15, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("control", ["two-step", "hourly"])
@pytest.mark.parametrize(("clock", "hours"), [(0, 24), (7, 48)])
def test_epanet_follows_the_timetable_that_is_reported(planned, control, clock, hours):
    text = line(**_FAR_END, times=f"Duration {hours}:00\nStart ClockTime {clock}:00")
    study, _, after = planned(text, max_valves=1, control=control)
    (station,) = study.stations
    times = station.programme.times
    assert (len(times) == 2) == (control == "two-step")
    expected = [programmed_m(times, clock + hour) for hour in range(hours + 1)]
    assert after.pressure[station.node] == approx(expected, abs=0.01)


@pytest.mark.slow
def test_epanet_follows_the_flow_curve_that_is_reported(planned):
    study, _, after = planned(line(**_FAR_END), max_valves=1, control="flow")
    (station,) = study.stations
    flows, settings = np.array([(point.flow_lps, point.setting_m) for point in station.programme.curve]).T
    assert (np.diff(settings) > 0).all()
    assert after.pressure[station.node] == approx(np.interp(after.flow[station.id], flows, settings), abs=0.15)
    assert after.pressure["C"].max() < 17
    assert {"controller", "meter"} <= {item.item for item in study.budget.lines}
    assert "curve-written-by-time" in codes(study.findings)


@pytest.mark.slow
def test_the_comparison_gives_what_each_control_would(planned):
    compared = {item.control: item for item in planned(line(**_FAR_END), max_valves=1)[0].controls}
    saved = {}
    for control, option in compared.items():
        study, before, after = planned(line(**_FAR_END), max_valves=1, control=control)
        saved[control] = before.leakage - after.leakage
        assert option.saving.m3_per_day == approx(saved[control], rel=1e-3)
        assert option.investment == study.budget.total
    assert saved["fixed"] < saved["two-step"] < saved["flow"] <= saved["hourly"] + 1


def test_where_a_programme_gains_nothing_the_setting_stays_fixed(planned):
    study, *_ = planned(line(), max_valves=1, min_pressure=20, control="hourly")
    assert study.stations[0].programme is None
    assert "control-gains-nothing" in codes(study.findings)


@pytest.mark.slow
def test_an_existing_prv_can_be_given_a_programme(planned):
    pipes = _FAR_END["pipes"].replace("R A", "R V")
    text = line(junctions=_FAR_END["junctions"] + "\nV 40 0", pipes=pipes, valves="Old V A 200 PRV 55")
    study, _, after = planned(text, max_valves=0, control="hourly", objective="leakage")
    assert study.resets[0].programme.times
    assert after.pressure["C"] == approx(15, abs=0.05)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_wntr_reads_the_programme(planned, tmp_path):
    wntr = pytest.importorskip("wntr")
    study, _, after = planned(line(**_FAR_END), max_valves=1, control="two-step")
    model = wntr.network.WaterNetworkModel(str(tmp_path / "out/proposal.inp"))
    pressure = wntr.sim.EpanetSimulator(model).run_sim(str(tmp_path / "run")).node["pressure"]
    assert pressure[study.stations[0].node].to_numpy() == approx(after.pressure[study.stations[0].node], abs=0.01)
