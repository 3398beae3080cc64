"""Tank volumes, against Puyo's study, closed forms and EPANET 2.2."""

import math

import numpy as np
import pytest
from helpers import epanet22
from helpers.field_logs import log_text
from helpers.networks import inp
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from remanso._internal.formulas.storage import tank_mass_curve_m3

WARM = [0.49, 0.30, 0.23, 0.22, 0.25, 0.38, 0.78, 1.09, 1.29, 1.44, 1.51, 1.54]
WARM += [1.47, 1.41, 1.39, 1.33, 1.25, 1.25, 1.32, 1.29, 1.15, 1.01, 0.92, 0.70]


@pytest.mark.parametrize(
    ("flow", "people", "volumes"),
    [
        (33.21, 10_032, (566.7, 158.4, 866.7)),
        (29.86, 9_020, (509.5, 150.2, 787.1)),
        (48.70, 14_711, (831.0, 191.8, 1230.5)),
    ],
)
def test_puyos_tanks(answer, flow, people, volumes):
    found = answer(f"tank --flow {flow}l/s --population {people}")
    assert (found["regulation_m3"], found["fire_m3"], found["total_m3"]) == approx(volumes, abs=0.06)


def test_a_curve_that_sums_to_24_needs_a_fifth_of_a_percent_less(answer, save):
    curve = save("hour,factor\n" + "\n".join(f"{hour},{100 * at:.0f}" for hour, at in enumerate(WARM)), "c.csv")
    assert answer("tank --flow 33.21 --daily-curve", curve)["regulation_m3"] / 566.7 == approx(0.998, abs=3e-4)


@pytest.mark.parametrize(("people", "fire", "emergency"), [(5000, 0, 0), (20_000, 50 * 20**0.5, 54), (25_000, 500, 54)])
def test_reserves_by_population(answer, people, fire, emergency):
    found = answer(f"tank --flow 10 --population {people} --no-curve")
    assert (found["regulation_m3"], found["fire_m3"], found["emergency_m3"]) == approx((216, fire, emergency), abs=1e-3)


@pytest.mark.parametrize(("hours", "filling"), [("", range(24)), ("--supply-hours 22:00-06:00", [22, 23, *range(6)])])
def test_a_tank_of_that_size_just_empties_and_just_fills_in_epanet(answer, save, hours, filling):
    found = answer(f"tank --flow 33.21 {hours}")
    depth, area = 4.0, found["regulation_m3"] / 4.0
    # Its walls go on above and below, so that too small a size would show as a level beyond them.
    model = inp(
        junctions="In 0 -33.21 supply\nOut 0 33.21 use",
        tanks=f"T 50 {1 + found['mass_curve'][0]['stored_m3'] / area} 0 {depth + 2} {math.sqrt(4 * area / math.pi)} 0",
        pipes="A In T 10 300 130\nB T Out 10 300 130",
        patterns="\n".join(f"use {WARM[hour]}\nsupply {(hour in filling) * 24 / len(filling)}" for hour in range(24)),
        times="Duration 24:00",
        options="Units LPS",
    )
    level = epanet22.run(save(model)).pressure["T"] - 1
    assert (level.min(), level.max()) == approx((0, depth), abs=0.002)


def test_steady_use_with_supply_for_part_of_the_day(answer, save):
    flat = save("hour,factor\n" + "\n".join(f"{hour},1" for hour in range(24)), "c.csv")
    found = answer("tank --flow 10 --supply-hours 6:30-12 --supply-hours 14-17 --daily-curve", flat)
    assert (found["supply_hours"], found["regulation_m3"]) == approx((8.5, 36 * 13.5))


def test_a_log_gives_the_hardest_days_regulation(answer, save):
    days = [20 + 10 * swing * (hour < 12) - 5 * swing + hour % 2 / 100 for swing in (1, 2, 1) for hour in range(24)]
    found = answer("tank --outflow", save(log_text({"Salida (l/s)": days}, days=3), "q.csv"))
    assert (found["flow_lps"], found["regulation_m3"]) == approx((20, 10 * 3.6 * 12), abs=0.03)


def test_the_year_in_which_it_becomes_too_small(answer):
    found = answer(
        "tank --flow 10 --population 1000 --no-curve --volume 300m3 --rate 3% --year 2030 --design-year 2060"
    )
    assert found["too_small_in"] == 2030 + math.ceil(math.log(300 / 216) / math.log(1.03))


@given(st.lists(st.floats(0, 100), min_size=24, max_size=24), st.integers(0, 23))
def test_regulation_does_not_depend_on_when_the_day_starts(outflow, start):
    inflow = np.full(24, np.mean(outflow))
    volumes = (tank_mass_curve_m3(inflow, np.roll(outflow, shift), 3600).max() for shift in (0, start))
    assert next(volumes) == approx(next(volumes), abs=1e-6)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("tank --flow -3", "out of range"),
        ("tank --population 500", "--flow is missing"),
        ("tank --flow 3 --supply-hours 8", "such as 06:00-18:00"),
        ("tank --flow 3 --volume 1.500", "1500"),
        ("tank --flow 3 --rate 2% --design-year 2001", "must come after"),
        ("tank --flow 3 --chart tank.jpg", "*.png"),
    ],
)
def test_impossible_input(refusal, line, said):
    assert said in refusal(line)


def test_a_shrinking_town_lacks_its_volume_now_and_not_later(command):
    out = command(*["tank", "--flow", 20, "--population", 5200, "--rate", "-1%", "--volume", 500, "--year", 2026])[1]
    assert "41 m³ too little" in out
