"""The time of so many WNTR simulations of a model, as a yardstick for the machine."""

from __future__ import annotations

import argparse
import tempfile
import time
from pathlib import Path

from benchmarks.wntr_trial import WntrTrial


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("--runs", type=int, default=400)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        trial = WntrTrial(asked.model, 0, Path(scratch) / "run")
        start = time.perf_counter()
        for _ in range(asked.runs):
            trial.simulate()
        print(f"{asked.runs} simulations: {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    main()
