"""The best plan for each number of valves, and what a larger budget or another machine may change."""

import itertools

import numpy as np
import pytest
from helpers import epanet22
from helpers.networks import codes, hillside, line, works
from hypothesis import example, given
from hypothesis import strategies as st
from pytest import approx

import remanso
from remanso._internal.network.plan import Plan
from remanso._internal.optimization.plan_types import VerifiedPlan
from remanso._internal.optimization.trade_off import build_prv_count_trade_off


@pytest.mark.slow
def test_each_point_on_a_main_is_the_best_choice_of_pipes(planned):
    """Valves in series each hold their junction at the minimum, so every layout's saving has a closed form."""
    text = line(pipes="P1 R A 500 900 130\nP2 A B 800 900 130\nP3 B C 900 900 130")
    study, *_ = planned(text, max_valves=3, objective="leakage")
    elevation, length = np.array([70, 40, 20]), np.array([650, 850, 450])

    def saving(valves):
        head = np.minimum.accumulate([elevation[at] + 15 if at in valves else 100 for at in range(3)])
        return 100 - 100 * (length @ (head - elevation)) / (length @ (100 - elevation))

    best = [max(map(saving, itertools.combinations(range(3), count))) for count in range(4)]
    assert [point.valves for point in study.trade_off] == [0, 1, 2, 3]
    assert [point.saving.percent_of_leakage for point in study.trade_off] == approx(best, abs=0.02)


@pytest.mark.slow
def test_the_recommended_point_is_worth_most_and_any_other_can_be_had(planned):
    study, *_ = planned(hillside(), max_valves=3)
    (recommended,) = [point for point in study.trade_off if point.is_recommended]
    assert recommended.saving.net_present_value == max(point.saving.net_present_value for point in study.trade_off)
    assert recommended.saving.m3_per_day == approx(study.saving.m3_per_day)
    assert recommended.valves == len(study.stations) > 1
    other, before, after = planned(hillside(), max_valves=3, valves=1)
    assert before.leakage - after.leakage == approx(study.trade_off[1].saving.m3_per_day, rel=1e-3)
    assert other.budget.total == study.trade_off[1].investment
    assert [point.valves for point in other.trade_off if point.is_proposed] == [1]


@pytest.mark.slow
def test_asking_for_more_valves_than_help_is_answered(planned):
    study, *_ = planned(line(), valves=5, objective="leakage")
    assert len(study.stations) == 3
    assert "fewer-valves" in codes(study.findings)


@pytest.mark.slow
@pytest.mark.parametrize("more", [{}, {"tanks": "T 2085 3 0 12 14", "pipes": "PT N3_0 T 300 80 130"}])
def test_a_larger_budget_never_saves_less(planned, more):
    def leakage(valves, closures):
        text = hillside(4, side=4, **more)
        return planned(text, max_valves=valves, max_closures=closures, objective="leakage")[2].leakage

    grid = np.array([[leakage(valves, closures) for closures in (0, 1, 3)] for valves in (1, 2)])
    assert np.diff(grid, axis=0).max() <= 1e-6
    assert np.diff(grid, axis=1).max() <= 1e-6
    assert grid[-1, -1] < grid[0, 0]


@pytest.mark.slow
def test_the_number_of_cores_changes_nothing(no_charts, save, monkeypatch, tmp_path):
    monkeypatch.setattr("remanso._internal.optimization.worker_pool._WORTH_SHARING", 0)
    model, results = save(hillside(side=4, tanks="T 2085 3 0 12 14", pipes="PT N3_0 T 300 80 130")), []
    for cores in "13":
        monkeypatch.setenv("REMANSO_CORES", cores)
        assert remanso.study(model, max_valves=2, max_closures=1, out=tmp_path / "out").stations
        results.append({path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()})
    assert results[0] == results[1]


@pytest.mark.slow
def test_no_closure_is_idle(planned, tmp_path):
    study, before, after = planned(hillside(), max_valves=2)
    assert study.closures
    for link in works(study)[1]:
        opened = epanet22.run_edited(tmp_path / "out/proposal.inp", epanet22.appending(f"[STATUS]\n{link} Open"))
        too_low = any(opened.pressure[name].min() < 14.9 for name in before.use)
        assert too_low or opened.leakage > 1.002 * after.leakage


@given(st.lists(st.tuples(st.integers(0, 2), *[st.integers(0, 9)] * 4), min_size=1, max_size=6))
@example([(1, 5, 0, 1, 9), (1, 7, 0, 0, 0)])
def test_a_finer_control_never_costs_water(plans):
    def verified(valves, leak, cost, fixed=None):
        return VerifiedPlan(Plan(sites=(None,) * valves), None, (), leak, leak + cost, fixed)

    controlled = [
        verified(valves, leak - gain, cost + controllers, fixed=verified(valves, leak, cost))
        for valves, leak, cost, gain, controllers in plans
    ]
    _, plain = build_prv_count_trade_off([plan.with_fixed_outlets for plan in controlled], 0.01)
    curve, best = build_prv_count_trade_off(controlled, 0.01)
    assert best in curve
    assert best.leak_m3s <= plain.leak_m3s
