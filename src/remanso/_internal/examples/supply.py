"""The example town's supply: its trunk main with a field check, and a household survey."""

from __future__ import annotations

import random
from decimal import Decimal
from itertools import pairwise

from remanso._internal.common.i18n import Translator
from remanso._internal.examples.town import ExampleTown
from remanso._internal.io.tables.csv_writer import csv_bytes

_HOUSEHOLDS = 120
_PROFILE_M = {0: 74, 400: 52, 900: 21, 1500: -28, 2100: -9, 2600: 14, 3300: -12}
"""By chainage, the ground above the town tank's water."""


def supply_files(town: ExampleTown, chance: random.Random, say: Translator) -> dict[str, bytes]:
    return {
        "conduccion.csv": _main(town, say),
        "aforos.csv": _readings(chance, say),
        "encuesta.csv": _survey(chance, say),
    }


def _main(town: ExampleTown, say: Translator) -> bytes:
    top = round(town.head_m)
    columns = "point length_m ground_m diameter_mm material class_bar fittings level_m flow_lps from_point"
    rows: list[list[str | Decimal]] = [[say(f"column.{name}") for name in columns.split()]]
    rows.append(["Planta", "", str(top + 74), "", "", "", "", str(top + 77), "", ""])
    chainages = list(_PROFILE_M)
    for before, at in pairwise(chainages):
        name = "Reparto" if at == chainages[-1] else f"{at // 1000}+{at % 1000:03d}"
        pipe = ["315", "PVC", "12,5" if say.lang == "es" else "12.5"] if not before else ["", "", ""]
        rows.append(
            [name, str(at - before), str(top + _PROFILE_M[at]), *pipe, f"1 {say('fitting.elbow_45')}", "", "", ""]
        )
    fittings = f"1 {say('fitting.tee_branch')}; 1 {say('fitting.gate')}; 1 {say('fitting.exit')}"
    rows.append(["Tanque", "650", str(top - 4), "315", "", "", fittings, str(top), "", "Reparto"])
    rows.append(["El Mirador", "900", str(top + 22), "110", "", "", fittings, str(top + 25), "7", "Reparto"])
    return csv_bytes(rows, say)


def _readings(chance: random.Random, say: Translator) -> bytes:
    """Some water is lost on the way."""
    rows: list[list[str | Decimal]] = [[say(f"column.{name}") for name in ("inflow_lps", "outflow_lps", "outlet_m")]]
    for _ in range(8):
        flow = chance.uniform(122, 130)
        figures = flow, flow - chance.gauss(8, 0.8), 89 - 31 * (flow / 126) ** 1.85 + chance.gauss(0, 0.3)
        rows.append([Decimal(f"{figure:.1f}") for figure in figures])
    return csv_bytes(rows, say)


def _survey(chance: random.Random, say: Translator) -> bytes:
    yes, no = say("word.yes"), say("word.no")
    rows: list[list[str | Decimal]] = [[say(f"example.{name}") for name in ("form", "bursts", "cistern", "people")]]
    for number in range(1, _HOUSEHOLDS + 1):
        answers = (yes if chance.random() < share else no for share in (0.42, 0.2))
        rows.append([str(number), *answers, str(chance.choices(range(1, 8), (8, 16, 22, 25, 16, 8, 5))[0])])
    return csv_bytes(rows, say)
