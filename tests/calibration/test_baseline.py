"""Leaks, and the day that they are fitted over."""

import numpy as np
import pytest
from helpers import epanet22
from helpers.networks import codes, hillside, line
from pytest import approx

import remanso

TYPICAL = [0.49, 0.30, 0.23, 0.22, 0.25, 0.38, 0.78, 1.09, 1.29, 1.44, 1.51, 1.54,
           1.47, 1.41, 1.39, 1.33, 1.25, 1.25, 1.32, 1.29, 1.15, 1.01, 0.92, 0.70]  # fmt: skip


@pytest.fixture
def baseline(no_charts, save, tmp_path):
    def make(text, **options):
        study = remanso.study(save(text), max_valves=0, max_closures=0, out=tmp_path / "out", **options)
        return study, epanet22.assert_valid(tmp_path / "out")[0]

    return make


def share(run):
    return run.leakage / (run.leakage + run.per_day(run.use))


@pytest.mark.slow
@pytest.mark.parametrize(("losses", "exponent", "units"), [(0.35, None, "LPS"), (0.8, 0.5, "CMH"), (0.1, 1.5, "GPM")])
def test_leaks_lose_the_given_share(baseline, losses, exponent, units):
    study, run = baseline(hillside(units=units), losses=losses, leak_exponent=exponent)
    assert share(run) == approx(losses, abs=2e-4)
    assert study.settings.leak_exponent == (exponent or 1.0)


def test_one_set_of_leaks_spread_by_pipe_length(baseline):
    """With one set of leaks, leakage falls at peak hour as pressure does."""
    _, run = baseline(line(), losses="35%", leak_exponent=1.2)
    per_metre = [
        run.leak[name] / run.pressure[name] ** 1.2 / length for name, length in (("A", 650), ("B", 850), ("C", 450))
    ]
    assert np.array(per_metre) == approx(per_metre[0][0], rel=1e-6)
    assert run.leak["C"][8] < run.leak["C"][2]


def test_thirty_percent_is_assumed_when_nothing_says_otherwise(baseline):
    study, run = baseline(line(emitters="A 0"))
    assert share(run) == approx(0.30, abs=2e-4)
    assert "30% of inflow is assumed" in study.assumptions[0]


@pytest.mark.slow
def test_the_models_own_leaks_stand_unless_losses_are_given(baseline, save):
    text = line(emitters="A 0.2\nB 0.3\nC 0.1")
    assert baseline(text)[1].leakage == approx(epanet22.run(save(text, "own.inp")).leakage)
    assert baseline(text, leak_exponent=1.3)[1].leakage == approx(epanet22.run(save(text, "own.inp")).leakage, rel=1e-3)
    study, run = baseline(text, losses="50%")
    assert share(run) == approx(0.5, abs=2e-4)
    assert "own-leaks-replaced" in codes(study.findings)


def test_pipe_leaks_of_2_3_become_emitters_that_2_2_opens(baseline):
    study, run = baseline(line(leakage="P3 20 0", more_options="Backflow Allowed No"))
    area_m2 = 20e-6 * 900 / 100 / 2
    by_orifice = sum(0.6 * area_m2 * np.sqrt(2 * 9.81 * run.pressure[name]) for name in "BC")
    assert run.leakage == approx(run.weight @ by_orifice * 86_400, rel=0.005)
    assert study.settings.leak_exponent == 0.5


@pytest.mark.parametrize("options", [{"losses": "40%"}, {}])
def test_no_leak_where_it_would_pour_water_in(baseline, options):
    crest = line(more_junctions="H 99.5 0", more_pipes="P4 B H 300 100 130", emitters="B 0.4\nH 0.4")
    study, run = baseline(crest, **options)
    assert run.pressure["H"].min() < 0
    assert min(leak.min() for leak in run.leak.values()) == 0
    assert "no-leak-at" in codes(study.findings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "first_hour"),
    [
        ({"times": "Duration 0"}, 0),
        ({"times": "Pattern Timestep 2:00\nStart ClockTime 6 AM"}, 6),
        ({"times": "Duration 0", "patterns": "day 1 1"}, 0),
        ({"times": "Pattern Timestep 0:30", "patterns": "level 1 1.001", "reservoirs": "R 100 level"}, 0),
    ],
)
def test_a_steady_model_gets_the_typical_curve(baseline, changes, first_hour):
    study, run = baseline(line(**{"patterns": ""} | changes), losses="20%")
    hourly = run.use["B"][: -1 : (len(run.weight) - 1) // 24]
    assert hourly == approx(8 * np.roll(TYPICAL, -first_hour) * 24 / 24.01, rel=1e-3)
    assert {"typical-daily-curve", "extended-to-a-day"} <= set(codes(study.findings))


def test_a_users_own_curve(baseline, save):
    curve = save(
        "Hora;Factor\n" + "\n".join(f"{hour}:00;{'1,5' if hour < 12 else '0,5'}" for hour in range(24)), "curva.csv"
    )
    _, run = baseline(line(patterns="", times=""), daily_curve=curve)
    assert run.use["A"][[0, 11, 12, 23]] == approx([7.5, 7.5, 2.5, 2.5], rel=1e-4)


def test_a_longer_period_is_kept(baseline):
    study, run = baseline(line(times="Duration 72:00"))
    assert (study.settings.period_hours, len(run.weight)) == (72, 73)


def test_a_source_tank_that_nothing_fills_is_held(baseline):
    study, run = baseline(line(reservoirs="", tanks="R 97 3 0 4 5"))
    assert "source-tanks-held" in codes(study.findings)
    assert run.pressure["R"] == approx(0)
    assert run.pressure["A"].max() == approx(97 + 3 - 70, abs=0.3)


def test_a_tank_that_only_the_leaks_empty_is_held_at_its_lowest(baseline):
    text = line(
        reservoirs="S 130",
        tanks="R 97 3 1 6 14",
        more_junctions="U 90 0\nV 90 0",
        more_pipes="P4 S U 10 200 130\nP5 V R 10 200 130",
        valves="F U V 200 FCV 20",
    )
    study, run = baseline(text, losses="50%")
    assert "drained-tanks-held" in codes(study.findings)
    assert run.pressure["A"].max() < 98 - 70


@pytest.mark.slow
def test_a_few_stranded_customers_are_left_out_but_many_stop_the_study(baseline, save):
    study, _ = baseline(hillside(junctions="X 2010 0.2\nY 2010 0.2", pipes="PX N3_3 X 10 80 130 0 Closed"))
    assert {"islands", "closed-off", "islands-left-out", "demand-left-out"} <= set(codes(study.findings))
    with pytest.raises(remanso.InputError, match=r"model\.inp.*C.*P3"):
        remanso.study(save(line(status="P3 Closed")))


def test_an_overloaded_network_is_flagged(baseline):
    study, _ = baseline(line(patterns="", times="").replace("900 150", "900 60"), losses="5%")
    assert study.findings[0].code == "overloaded-by-curve"


def test_losses_that_the_network_cannot_carry(save):
    with pytest.raises(remanso.InputError, match="cannot carry leaks of 95%"):
        remanso.study(save(line().replace("500 250", "5000 100")), losses="95%")


@pytest.mark.slow
def test_dry_junctions_behind_a_closed_pipe_get_a_steady_pressure(planned):
    text = line(more_junctions="X 10 0\nY 10 0", more_pipes="PX C X 1 100 130 0 Closed\nPY X Y 1 100 130")
    study, before, _ = planned(text, max_valves=1)
    assert next(item for item in study.findings if item.code == "dry-links-closed").elements == ("PY",)
    assert before.pressure["Y"] == approx(before.pressure["C"] + 10, abs=0.01)
