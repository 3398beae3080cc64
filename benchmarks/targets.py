"""Saving, time and peak memory for each row of a targets file, beside a genetic algorithm's.

The file is tab-separated, with the columns case, min_pressure_m, max_valves, max_closures and saving_percent.
Each case is a model with leaks, named relative to the file.
"""

from __future__ import annotations

import argparse
import csv
import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import Measured, measured, show, show_header, study

_TOLERANCE_POINTS = 0.1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", type=Path)
    parser.add_argument("--rows", type=int, nargs="+", help="only these rows, counted from 1")
    parser.add_argument("--ga-time", type=float, default=1, help="its time as a multiple of Remanso's; 0 leaves it out")
    parser.add_argument("--out", type=Path, help="keep the studies in this folder")
    asked = parser.parse_args()
    with asked.targets.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))

    show_header("Case", "Valves", "Closures", "Target %", "Saving %", "s", "MB", "GA %", "GA s", "GA MB")
    ratios, missed = [], 0
    with tempfile.TemporaryDirectory() as scratch:
        for number in asked.rows or range(1, len(rows) + 1):
            row, out = rows[number - 1], (asked.out or Path(scratch)) / str(number)
            model, pressure_m = asked.targets.parent / row["case"], float(row["min_pressure_m"])
            budget = ("--max-valves", row["max_valves"], "--max-closures", row["max_closures"])
            ours, rival = study(model, out, pressure_m, *budget, "--objective", "leakage", "--control", "fixed"), None
            if asked.ga_time:
                limits = ("--min-pressure", pressure_m, "--seconds", asked.ga_time * ours.seconds, *budget)
                rival = measured(("benchmarks.genetic", model, out / "ga", *limits), out / "ga", pressure_m)
            target = float(row["saving_percent"])
            ratios.append(ours.saving_percent / target)
            missed += ours.saving_percent < target - _TOLERANCE_POINTS
            show(row["case"], row["max_valves"], row["max_closures"], target, *_cells(ours), *_cells(rival))
    print(f"\nMean saving over target: {statistics.mean(ratios):.3f}. Targets missed: {missed}.")
    return bool(missed)


def _cells(run: Measured | None) -> list[str]:
    return [f"{run.saving_percent:.2f}", f"{run.seconds:.0f}", f"{run.peak_mb:.0f}"] if run else [""] * 3


if __name__ == "__main__":
    sys.exit(main())
