"""EPANET's traps."""

import dataclasses
import importlib.util
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import epanet22
from helpers.networks import codes, hillside, inp, line, read
from pytest import approx

import remanso
from remanso._internal.hydraulics.epanet import library
from remanso._internal.hydraulics.run_results import RunEnding
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.hydraulics.snapshot_solver import LoadCase, SnapshotSolver
from remanso._internal.hydraulics.valve_states import find_pressure_valves_in_wrong_state
from remanso._internal.network.model import LinkStatus
from remanso._internal.network.plan import Plan, PrvSite, apply_plan_to_network

CHATTERING = inp(
    junctions="A 0 0\nB 0 1\nC 0 1\nD 0 1",
    reservoirs="R 80",
    tanks="T1 60 2 0 3 1.5\nT2 40 2 0 3 1.5\nT3 20 2 0 3 1.5",
    pipes="P1 R A 100 150 130\nP2 A T1 100 150 130\nP3 T1 B 100 140 130\nP4 B T2 100 140 130\n"
    "P5 T2 C 100 130 130\nP6 C T3 100 130 130\nP7 T3 D 100 100 130",
    times="Duration 24:00",
    options="Units LPS",
)


def test_head_loss_follows_hazen_williams():
    run = simulate(
        read(inp(junctions="A 10 30", reservoirs="R 60", pipes="P R A 1000 200 120", options="Units LPS"))[0]
    )
    assert run.pressure_m[0, 0] == approx(50 - 10.667 * 1000 * 0.03**1.852 / (120**1.852 * 0.2**4.871), abs=0.01)


def test_a_solver_gives_the_same_answer_whatever_it_solved_before():
    network = read(hillside(emitters="N2_2 0.1"))[0]
    site = PrvSite(0, network.nodes.index["R"], 0)
    plan = Plan((site,), frozenset({7}), {0: 25.0})
    with SnapshotSolver(simulate(network)) as solver:
        first = solver.solve(plan, [LoadCase(3), LoadCase(9)])
        solver.solve(Plan((PrvSite(1, 0, 6),), frozenset({9, 12}), {1: 10.0}), [LoadCase(9)])
        again = solver.solve(plan, [LoadCase(3), LoadCase(9)])
    assert np.array_equal(first.head_m, again.head_m)
    planned = apply_plan_to_network(network, plan)
    fresh = simulate(planned.network).pressure_m[[3, 9]][:, planned.node_positions]
    assert first.pressure_m[:, : len(network.nodes)] == approx(fresh, abs=0.01)


def test_a_solver_copes_with_a_traced_source():
    network = read(line(more_options="Quality Trace R"))[0]
    with SnapshotSolver(simulate(network)) as solver:
        solver.solve(Plan((PrvSite(1, 0, 1),), settings_m={1: 30.0}), [LoadCase(0)])
        assert solver.solve(Plan((PrvSite(2, 1, 2),), settings_m={2: 20.0}), [LoadCase(0)]).pressure_m[0, 2] == approx(
            20
        )


def test_chattering_tanks_are_stopped_and_named(save):
    run = simulate(read(CHATTERING)[0])
    assert run.ending is RunEnding.TOO_MANY_STEPS
    assert len(run.time_s) < 2000
    with pytest.raises(remanso.InputError, match=r"T1, T2.*level controls"):
        remanso.study(save(CHATTERING))


def test_a_period_of_too_many_steps_is_refused():
    with pytest.raises(remanso.InputError, match="shorten the duration"):
        simulate(read(line(times="Duration 9000\nHydraulic Timestep 0:01"))[0])


@pytest.mark.parametrize(("kind", "setting"), [("PRV", 20), ("PSV", 60)])
@pytest.mark.parametrize("wrong", [LinkStatus.OPEN, LinkStatus.CLOSED])
def test_a_valve_state_that_its_pressures_contradict(kind, setting, wrong):
    text = line(more_junctions="D 20 0", valves=f"V C D 100 {kind} {setting}", emitters="D 8")
    run = simulate(read(text)[0])
    assert (run.status[:, -1] == LinkStatus.ACTIVE).all()
    assert not len(find_pressure_valves_in_wrong_state(run))
    status, settings = run.status.copy(), run.setting.copy()
    status[5, -1] = wrong
    settings[5] += 5 if (kind == "PRV") == (wrong == LinkStatus.CLOSED) else -5
    contradicted = dataclasses.replace(run, status=status, setting=settings)
    contradicted.__dict__["supplied"] = run.supplied
    assert find_pressure_valves_in_wrong_state(contradicted).tolist() == [3]


def test_a_node_behind_a_closed_valve_counts_in_no_average():
    dead_end = line(more_junctions="D 5 0\nE 5 0", more_pipes="P4 C D 1 100 130 0 Closed\nP5 D E 9000 100 130")
    run, plain = simulate(read(dead_end)[0]), simulate(read(line())[0])
    assert run.supplied[0].tolist() == [True, True, True, False, False, True]
    assert run.average_zone_pressure_m == approx(plain.average_zone_pressure_m, abs=0.01)


@pytest.mark.slow
def test_threads_and_a_clean_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    networks = [read(hillside(seed, report="File report.txt\nNodes All"))[0] for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(simulate, networks * 4))
    for network, run in zip(networks * 4, together, strict=True):
        assert np.array_equal(run.pressure_m, simulate(network).pressure_m)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_accents_in_paths_ids_and_the_scratch_folder(save, tmp_path, monkeypatch):
    (tmp_path / "José").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "José"))
    model = save(line().replace("B ", "Ñandú ").replace("P2", "Cañería").encode("cp1252"), "año 2026/red ñ.inp")
    study = remanso.study(model, losses="40%", max_valves=1, out=tmp_path / "salida ñ")
    assert (study.stations[0].link, study.stations[0].node) == ("Cañería", "Ñandú")
    assert "Ñandú".encode("cp1252") in (tmp_path / "salida ñ" / "proposal.inp").read_bytes()


def test_a_pump_given_in_kilowatts_lifts_what_physics_says(save):
    model = save(
        inp(
            junctions="A 0 0\nB 0 10 day",
            reservoirs="R 0",
            pipes="P A B 1 300 130",
            pumps="B1 R A POWER 10",
            patterns="day 1 1.1",
            times="Duration 24",
            options="Units LPS",
        )
    )
    result = remanso.check(model)
    assert "power-pumps" in codes(result.findings)
    assert result.conditions[2].min_pressure_m == approx(10_000 / (9802 * 0.010), rel=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("second_inlet", "code"), [("", "tanks-overflow"), ("P5 R D 10 50 130\nP6 D T 900 50 130", "tank-link-split")]
)
def test_a_tank_filled_straight_from_a_reservoir_runs_alike_in_2_2(no_charts, second_inlet, code, save, tmp_path):
    pipes = f"P0 R T 900 200 130\nP1 T A 500 250 130\nP2 A B 800 200 130\nP3 B C 900 150 130\n{second_inlet}"
    model = save(
        line(reservoirs="R 120", tanks="T 95 3 0 4 12", pipes=pipes, more_junctions="D 90 0" if second_inlet else "")
    )
    assert code in codes(remanso.study(model, max_valves=1, out=tmp_path / "out").findings)
    epanet22.assert_valid(tmp_path / "out")


def test_an_almost_empty_tank_is_empty_as_in_2_2(save):
    text = line(
        tanks="T 110 0.2271 0.2 4 50",
        more_pipes="P4 T A 100 200 130",
        controls="LINK P4 OPEN AT TIME 3",
        status="P4 Closed",
    )
    ours, theirs = simulate(read(text)[0]), epanet22.run(save(text))
    drawn = ours.step_duration_share @ ours.flow_m3s[:, 3] * 86_400
    assert drawn == approx(np.pi * 25**2 * 0.0271, rel=0.02)
    assert not epanet22.IS_2_2 or drawn == approx(theirs.weight @ theirs.flow["P4"] * 86.4, rel=0.01)


def test_a_missing_engine_is_explained(monkeypatch):
    monkeypatch.setenv(library.PATH_VARIABLE, "no-such-library")
    with pytest.raises(remanso.InputError, match="REMANSO_EPANET"):
        library.load_epanet_library.__wrapped__()


def test_the_packages_that_carry_the_engine_are_not_imported():
    assert importlib.util.find_spec("epyt") or importlib.util.find_spec("epanet")
    script = "import sys, remanso._internal.hydraulics.epanet.library as e; e.load_epanet_library();"
    script += "print({'epyt', 'epanet', 'pandas'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.strip()
        == "set()"
    )
