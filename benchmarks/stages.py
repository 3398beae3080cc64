"""The time of every stage from a utility's files to the report, on the example town at two sizes."""

from __future__ import annotations

import argparse
import json
import tempfile
import time
from collections import Counter
from pathlib import Path

import remanso
from benchmarks.measure import show, show_header, timed
from remanso._internal.common.i18n import Translator
from remanso._internal.common.standard_file_names import STUDY_FILE
from remanso._internal.examples.town import make_example_town
from remanso._internal.examples.utility_files import make_example_town_input_files
from remanso._internal.reporting.output_folder import write_output_files_atomically

_PIPES_AT_FIRST = 560


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pipes", type=int, nargs="+", default=[1_550, 15_500])
    parser.add_argument("--out", type=Path, help="keep the files in this folder")
    parser.add_argument("--study", type=Path, help=argparse.SUPPRESS)
    if (asked := parser.parse_args()).study:
        _study(asked.study)
        return
    with tempfile.TemporaryDirectory() as scratch:
        columns = [_column(about, (asked.out or Path(scratch)) / str(about)) for about in asked.pipes]
    show_header("", *(f"{column['Pipes']:,} pipes" for column in columns), "Ratio")
    for name in columns[-1]:
        figures = [column.get(name, 0) for column in columns]
        ratio = f"{figures[-1] / figures[0]:.1f}" if figures[0] else ""
        show(name, *(f"{own:,}" if isinstance(own, int) else f"{own:.1f}" for own in figures), ratio)


def _column(about: int, folder: Path) -> dict[str, float]:
    town = make_example_town((about / _PIPES_AT_FIRST) ** 0.5)
    write_output_files_atomically(folder, make_example_town_input_files(town, Translator("en")))
    seconds, peak_mb = timed(("benchmarks.stages", "--study", folder))
    build = json.loads((folder / "out" / "results.json").read_text(encoding="utf-8"))["build"]
    return {
        "Pipes": len(town.ends),
        "Accounts": build["use"]["accounts"],
        "Loops, true": len(town.ends) - len(town.xy) + 1,
        "Loops, built": build["loops"],
        **json.loads((folder / "stages.json").read_text(encoding="utf-8")),
        "Whole study, s": seconds,
        "Peak MB": round(peak_mb),
        "`remanso init`, s": timed(("remanso", "init", folder, "--out", folder / "drafted"))[0],
        "`remanso check`, s": timed(("remanso", "check", folder / "out" / "baseline.inp"))[0],
    }


def _study(folder: Path) -> None:
    """In a process of its own, so that its memory can be measured."""
    say, spent, began = Translator("en"), Counter[str](), [("drawing", time.perf_counter())]

    def progress(stage: str, _done: float) -> None:
        spent[f"{say(f'stage.{began[-1][0]}')}, s"] += time.perf_counter() - began[-1][1]
        began.append((stage, time.perf_counter()))

    remanso.study(folder / STUDY_FILE, out=folder / "out", progress=progress)
    progress("", 1)
    (folder / "stages.json").write_text(json.dumps(spent), encoding="utf-8")


if __name__ == "__main__":
    main()
