"""How the time of `remanso build` grows, on the example town's files made ever larger."""

from __future__ import annotations

import argparse
import json
import tempfile
from pathlib import Path

from benchmarks.measure import show, show_header, timed
from remanso._internal.example.handover import handover_files
from remanso._internal.example.town import example_town
from remanso._internal.filenames import STUDY_FILE
from remanso._internal.i18n import Translator
from remanso._internal.outputs import write_folder

_PIPES_AT_FIRST = 560


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pipes", type=int, nargs="+", default=[1_550, 15_500])
    show_header("Pipes", "Accounts", "Loops, true", "Loops, built", "s", "MB")
    for about in parser.parse_args().pipes:
        town = example_town((about / _PIPES_AT_FIRST) ** 0.5)
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            write_folder(folder, handover_files(town, Translator("en")))
            seconds, peak_mb = timed(("remanso", "build", folder / STUDY_FILE, "--out", folder / "model"))
            build = json.loads((folder / "model" / "build.json").read_text(encoding="utf-8"))
        loops = len(town.ends) - len(town.xy) + 1
        show(len(town.ends), build["use"]["accounts"], loops, build["loops"], f"{seconds:.1f}", f"{peak_mb:.0f}")


if __name__ == "__main__":
    main()
