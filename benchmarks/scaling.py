"""How the time of a study grows with the network, on the example town built ever larger."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from benchmarks.measure import show, show_header, study
from remanso._internal.examples.logs import make_example_ground_truth_inp
from remanso._internal.examples.town import make_example_town

_NODES_AT_FIRST = 407


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=[1_000, 3_000, 6_000, 12_500])
    parser.add_argument("--valves", type=int, default=6)
    parser.add_argument("--closures", type=int, default=20)
    asked = parser.parse_args()
    options = ("--losses", "40%", "--max-valves", asked.valves, "--max-closures", asked.closures)
    show_header("Nodes", "Saving %", "s", "s per 1,000 nodes", "MB")
    with tempfile.TemporaryDirectory() as scratch:
        for about in asked.nodes:
            model = Path(scratch) / "town.inp"
            town = make_example_town((about / _NODES_AT_FIRST) ** 0.5)
            model.write_bytes(make_example_ground_truth_inp(town, has_leaks=False))
            nodes = len(town.xy)
            run = study(model, Path(scratch) / "study", 15, *options, "--objective", "leakage")
            figures = (run.seconds, 1000 * run.seconds / nodes, run.peak_mb)
            show(nodes, f"{run.saving_percent:.1f}", *(f"{figure:.0f}" for figure in figures))


if __name__ == "__main__":
    main()
