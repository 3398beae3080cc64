"""Where EPANET's reader and solver do not do what its manual suggests."""

import numpy as np
import pytest
from helpers import epanet22
from helpers.networks import codes, line, read
from pytest import approx

import remanso
from remanso._internal.calibration.baseline.preparation import simulate_baseline_with_leaks
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.hydraulics.water_age import simulate_water_age
from remanso._internal.io.options.study_options import read_study_options
from remanso._internal.network import edits

LOOP = "P4 A C 900 100 130"
NUMBERED = "1 A C 900 100 130\n2a A C 900 100 130\n3 A C 900 80 130 CV"
PUMPED = {"pipes": "P2 A B 800 200 130\nP3 B C 900 150 130", "curves": "c 20 40"}
RULE = "RULE 1\nIF SYSTEM TIME > 2\nTHEN LINK P4 STATUS IS CLOSED"
needs_2_2 = pytest.mark.skipif(not epanet22.IS_2_2, reason="compares with EPANET 2.2 itself")


@needs_2_2
@pytest.mark.parametrize(
    "changes",
    [
        {"demands": "MULTIPLY 2"},
        {"more_options": "Demand Factor 2"},
        {"more_options": "Demand Multiplier 3", "demands": "MULTIPLY 2"},
        {"more_pipes": NUMBERED, "status": "1 3 Closed"},
        {"more_options": "Trials 1e9"},
        {"more_pipes": LOOP, "controls": "LINK P4 CLOSED AT TIME 1.5e1"},
    ],
    ids=range(6),
)
def test_read_as_epanet_2_2_reads_it(changes, save):
    network, theirs = read(line(**changes))[0], epanet22.run(save(line(**changes)))
    assert simulate(network).pressure_m[:, 2] == approx(theirs.pressure["C"], abs=1e-3)
    assert network.base_demand_m3s[2] * 1000 * 0.4 == approx(theirs.use["C"][0], rel=1e-4)


@pytest.mark.parametrize(
    ("untidy", "clean", "code"),
    [
        (line().replace("C 20 6", '"C" 20 6'), line(), "quoted-fields"),
        (
            line().replace("B 40 8", "B 40 ;9 casas").replace("B ", '"B del sur" '),
            line().replace("B 40 8", "B 40"),
            "quoted-fields",
        ),
        (line(more_pipes=f"{LOOP} 0 Closed PVC"), line(), "surplus-fields"),
        (line(report="Nodes Gone\nStatus\nColour Yes"), line(), "report-rows"),
        ("[REPORT]\nNodes A\n[OPTIONS]\nQuality Trace R\n" + line(), line(), "section-order"),
        (line(more_pipes=LOOP, rules=f"{RULE}\nDISABLED\nPRIORITY 5"), line(more_pipes=LOOP), "newer-keywords"),
        (
            line(pumps="B1 R A HEAD c POWER 10", leakage="", **PUMPED),
            line(pumps="B1 R A HEAD c", **PUMPED),
            "pump-power-ignored",
        ),
    ],
    ids=range(7),
)
def test_mended_so_that_both_versions_read_it_alike(untidy, clean, code, save):
    network, log = read(untidy)
    expected = epanet22.run(save(clean)).pressure["C"]
    assert code in codes(log)
    assert simulate(network).pressure_m[:, 2] == approx(expected, abs=1e-3)
    assert epanet22.run(save(network.inp.to_bytes())).pressure["C"] == approx(expected, abs=1e-3)


def test_an_inch_mark_is_part_of_an_id(save):
    network = read(line(more_pipes='PVC-4" A C 900 100 130'))[0]
    closed = edits.network_with_links_closed(network, np.arange(4) == 3)
    assert not epanet22.run(save(closed.inp.to_bytes())).flow['PVC-4"'].any()


@needs_2_2
def test_a_pump_with_a_curve_and_a_power(save):
    model = save(line(pumps="B1 R A HEAD c POWER 10", **PUMPED))
    result = remanso.check(model)
    assert "pump-curve-ignored" in codes(result.findings)
    assert result.conditions[0].min_pressure_m == approx(epanet22.run(model).pressure["A"][8], abs=0.1)


def test_a_pump_at_speed_zero_supplies_nobody(save):
    assert "supply-interrupted" in codes(remanso.check(save(line(pumps="B1 R A HEAD c SPEED 0", **PUMPED))).findings)


@pytest.mark.parametrize(
    "switching",
    [
        {"controls": "LINK P4 OPEN IF NODE R ABOVE 1\nLINK P4 CLOSED IF NODE R BELOW 0.5"},
        {"controls": "LINK P4 CLOSED IF NODE R BELOW 2.5\nLINK P4 OPEN IF NODE R ABOVE 2.8"},
        {"rules": "RULE 1\nIF TANK R PRESSURE < 1\nTHEN LINK P4 STATUS IS CLOSED"},
    ],
    ids=range(3),
)
def test_a_held_tank_switches_links_as_a_vast_one_does(switching, save):
    text = line(reservoirs="", tanks="R 98 2 0 3 9000", more_pipes=LOOP, **switching)
    network = read(text)[0]
    held = simulate(edits.with_tanks_as_reservoirs(network, network.nodes.tanks))
    assert held.pressure_m[:, 2] == approx(epanet22.run(save(text)).pressure["C"], abs=1e-3)


@needs_2_2
def test_a_tank_that_starts_a_hair_above_empty(save):
    text = line(tanks="T 110 0.2001 0.2 4 5", more_pipes="P4 T A 100 200 130")
    assert simulate(read(text)[0]).pressure_m[0, 0] == approx(epanet22.run(save(text)).pressure["A"][0], abs=1e-3)


@needs_2_2
def test_tanks_that_fill_by_turns_spill_nothing(save):
    text = line(
        tanks="T 80 1 0 3 6\nU 60 1 0 3 6",
        more_junctions="D 50 2\nE 30 3",
        more_pipes="P4 A T 900 100 130\nP5 T D 100 150 130\nP6 A U 3000 80 130\nP7 U E 100 150 130",
    )
    run, expected = simulate(read(text)[0]), epanet22.run(save(text))
    assert 1000 * run.step_duration_share @ run.flow_m3s[:, 0] == approx(
        expected.weight @ expected.flow["P1"], rel=1e-4
    )


def test_water_has_no_age_once_its_tank_has_run_dry(save):
    text = line(reservoirs="", tanks="R 98 4 0 5 30")
    assert epanet22.run(save(text)).pressure["C"].min() > 0
    assert epanet22.run(save(text.replace("24:00", "240"))).pressure["C"].min() < -1000
    assert simulate_water_age(read(text)[0]) is None


def test_the_required_pressure_follows_the_minimum():
    network = read(line(more_options="Demand Model PDA\nMinimum Pressure 29.9"))[0]
    assert network.full_service_pressure_m == approx(30)


def test_patterns_whose_step_is_a_day_or_more_have_no_peak_hour(save):
    assert "pattern-step-of-days" in codes(remanso.check(save(line(more_times="Pattern Timestep 60"))).findings)


def test_a_scratch_folder_that_cannot_be_used(tmp_path, monkeypatch):
    network = read(line())[0]
    monkeypatch.setattr("remanso._internal.hydraulics.epanet.project.native_path", lambda path: bytes(path) + b"?")
    with pytest.raises(remanso.InputError, match="temporary files"):
        simulate(network)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with pytest.raises(remanso.InputError, match="gone"):
        simulate(network)


def test_leaks_that_epanet_has_not_converged_on_are_refused():
    in_inches = line(
        junctions="A 70 0.05\nB 40 0.08\nC 20 0.06",
        more_pipes="P4 R C 900 300 130",
        more_reservoirs="R2 110",
        emitters="B 0.01",
        options="Units GPM",
    ).replace("P4 R ", "P4 R2 ")
    with pytest.raises(remanso.InputError, match="does not converge on the leaks"):
        simulate_baseline_with_leaks(read(in_inches)[0], None, None, read_study_options({})[0].daily_curve)


def test_leaks_that_a_coarse_accuracy_leaves_unsolved_are_solved_again(save, tmp_path, no_charts):
    text = line(
        emitters="A 0.2\nB 0.2\nC 0.2",
        more_options="Accuracy 0.1\nEmitter Exponent 0.5",
        more_junctions="D 60 900",
        more_pipes="P4 R D 10 900 130",
    )
    study = remanso.study(save(text), max_valves=0, max_closures=0, out=tmp_path / "out")
    assert "finest-accuracy" in [finding.code for finding in study.findings]
    run = epanet22.run(tmp_path / "out" / "baseline.inp")
    due = sum(0.2 * run.weight @ run.pressure[node] ** 0.5 for node in "ABC")
    assert study.baseline.leakage_m3_per_day == pytest.approx(86.4 * due, rel=0.005)


def test_a_control_on_a_reservoirs_level_always_acts_and_is_pointed_out(save):
    path = save(line(more_pipes="P4 A C 900 150 130", controls="LINK P4 CLOSED IF NODE R ABOVE 500"))
    assert not epanet22.run(path).flow["P4"].any()
    (found,) = (at for at in remanso.check(path).findings if at.code == "control-on-reservoir")
    assert found.elements == ("P4",)
