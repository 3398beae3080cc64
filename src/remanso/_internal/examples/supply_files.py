"""This module makes the example town's supply files: its trunk main, field readings on that main, and a survey."""

from __future__ import annotations

import random
from decimal import Decimal
from itertools import pairwise

from remanso._internal.common.i18n import Translator
from remanso._internal.examples.town import ExampleTown
from remanso._internal.io.tables.csv_writer import encode_csv

_PROFILE_M = {0: 74, 400: 52, 900: 21, 1500: -28, 2100: -9, 2600: 14, 3300: -12}
"""For each chainage of the trunk main, the height of the ground above the water in the town's tank."""
_MAIN_COLUMNS = "point length_m ground_m diameter_mm material class_bar fittings level_m flow_lps from_point"
_READING_COUNT = 8
_HOUSEHOLDS = 120
_SHARE_WITH_BURSTS = 0.42
_SHARE_WITH_CISTERN = 0.2
_HOUSEHOLD_SIZE_WEIGHTS = (8, 16, 22, 25, 16, 8, 5)
"""The percentages of households with one to seven people."""

_Rows = list[list[str | Decimal]]


def make_example_trunk_main_and_survey_files(
    town: ExampleTown, rng: random.Random, say: Translator
) -> dict[str, bytes]:
    """Return, by file name, the trunk main's profile, its field readings and the household survey's answers."""
    return {
        "conduccion.csv": _make_example_trunk_main_profile_csv(town, say),
        "aforos.csv": _make_example_trunk_main_readings_csv(rng, say),
        "encuesta.csv": _make_example_household_survey_csv(rng, say),
    }


def _make_example_trunk_main_profile_csv(town: ExampleTown, say: Translator) -> bytes:
    """Return the profile of a main that runs from the plant to a fork, and from there to two tanks."""
    tank_m = round(town.head_m)
    rows: _Rows = [[say(f"column.{name}") for name in _MAIN_COLUMNS.split()]]
    rows.append(["Planta", "", str(tank_m + _PROFILE_M[0]), "", "", "", "", str(tank_m + 77), "", ""])

    class_bar = "12,5" if say.lang == "es" else "12.5"
    elbow = f"1 {say('fitting.elbow_45')}"
    chainages = list(_PROFILE_M)
    for previous, chainage in pairwise(chainages):
        name = "Reparto" if chainage == chainages[-1] else f"{chainage // 1000}+{chainage % 1000:03d}"
        # Only the first reach states its pipe.
        pipe = ["315", "PVC", class_bar] if previous == 0 else ["", "", ""]
        rows.append([name, str(chainage - previous), str(tank_m + _PROFILE_M[chainage]), *pipe, elbow, "", "", ""])

    fittings = f"1 {say('fitting.tee_branch')}; 1 {say('fitting.gate')}; 1 {say('fitting.exit')}"
    rows.append(["Tanque", "650", str(tank_m - 4), "315", "", "", fittings, str(tank_m), "", "Reparto"])
    rows.append(["El Mirador", "900", str(tank_m + 22), "110", "", "", fittings, str(tank_m + 25), "7", "Reparto"])
    return encode_csv(rows, say)


def _make_example_trunk_main_readings_csv(rng: random.Random, say: Translator) -> bytes:
    """Return readings of the flow at both ends of the main, with less at the outlet, and of the outlet's pressure."""
    rows: _Rows = [[say(f"column.{name}") for name in ("inflow_lps", "outflow_lps", "outlet_m")]]
    for _ in range(_READING_COUNT):
        inflow_lps = rng.uniform(122, 130)
        outflow_lps = inflow_lps - rng.gauss(8, 0.8)
        head_loss_m = 31 * (inflow_lps / 126) ** 1.85
        outlet_m = 89 - head_loss_m + rng.gauss(0, 0.3)
        rows.append([Decimal(f"{figure:.1f}") for figure in (inflow_lps, outflow_lps, outlet_m)])
    return encode_csv(rows, say)


def _make_example_household_survey_csv(rng: random.Random, say: Translator) -> bytes:
    yes, no = say("word.yes"), say("word.no")
    rows: _Rows = [[say(f"example.{name}") for name in ("form", "bursts", "cistern", "people")]]
    for number in range(1, _HOUSEHOLDS + 1):
        bursts = yes if rng.random() < _SHARE_WITH_BURSTS else no
        cistern = yes if rng.random() < _SHARE_WITH_CISTERN else no
        (people,) = rng.choices(range(1, 8), _HOUSEHOLD_SIZE_WEIGHTS)
        rows.append([str(number), bursts, cistern, str(people)])
    return encode_csv(rows, say)
