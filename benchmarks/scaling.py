"""How the time of a study grows with the network, on the example town built ever larger."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import show, show_header, study
from remanso.example.town import BORES_MM, Town, example_town
from remanso.network.document import inp_bytes, row

_NODES_AT_FIRST = 407


def model_of(town: Town) -> bytes:
    names = [f"N{node + 1}" for node in range(len(town.xy))]
    metres = np.linalg.norm(town.xy[town.ends[:, 0]] - town.xy[town.ends[:, 1]], axis=1).round(1)
    junctions = zip(names[:-1], town.ground_m(town.xy).round(1), town.billed_lps.round(3), strict=False)
    pipes = enumerate(zip(town.ends, metres, town.nominal_mm, strict=True), start=1)
    return inp_bytes(
        {
            "JUNCTIONS": [row(*fields) for fields in junctions],
            "RESERVOIRS": [row(names[-1], town.head_m)],
            "PIPES": [
                row(f"T{at}", names[a], names[b], length, BORES_MM[mm], 140) for at, ((a, b), length, mm) in pipes
            ],
            "OPTIONS": [row("Units", "LPS"), row("Headloss", "H-W")],
            "COORDINATES": [row(name, *xy.round(1)) for name, xy in zip(names, town.xy, strict=True)],
        }
    )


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
            town = example_town((about / _NODES_AT_FIRST) ** 0.5)
            model.write_bytes(model_of(town))
            nodes = len(town.xy)
            run = study(model, Path(scratch) / "study", 15, *options, "--objective", "leakage")
            figures = (run.seconds, 1000 * run.seconds / nodes, run.peak_mb)
            show(nodes, f"{run.saving_percent:.1f}", *(f"{figure:.0f}" for figure in figures))


if __name__ == "__main__":
    main()
