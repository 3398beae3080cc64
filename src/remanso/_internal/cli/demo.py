"""`remanso demo`."""

from __future__ import annotations

import tempfile
from pathlib import Path

from remanso._internal import api, outputs
from remanso._internal.cli.screen import Screen
from remanso._internal.cli.study import show_study
from remanso._internal.deliver import MODEL_FILES, STUDY_FILES, sparing_edits, study_files
from remanso._internal.example.handover import handover_files
from remanso._internal.example.town import example_town
from remanso._internal.filenames import STUDY_FILE
from remanso._internal.findings import InputError, error


def run_demo(screen: Screen, as_json: bool, out: Path = Path("remanso-demo")) -> None:
    outputs.check_destination(out, STUDY_FILES + MODEL_FILES)
    with tempfile.TemporaryDirectory(prefix="remanso-") as folder, screen.progress() as progress:
        progress("example", 0)
        files = handover_files(example_town(), screen.say)
        if (out / STUDY_FILE).is_file() and not _is_the_example((out / STUDY_FILE).read_bytes(), files[STUDY_FILE]):
            raise InputError(error("would-lose-edits", file=str(out / STUDY_FILE)))
        outputs.write_folder(Path(folder), files)
        result = api.study(Path(folder, STUDY_FILE), progress=progress)
        progress("report", 0)
        outputs.write_folder(out, files | sparing_edits(out, study_files(result)))
    show_study(screen, result, out, as_json)
    if not as_json:
        screen.line(screen.say("cli.demo-next", command=f'remanso study "{out / STUDY_FILE}"'))


def _is_the_example(found: bytes, ours: bytes) -> bool:
    """In either language."""
    return found.partition(b"[network]")[2] == ours.partition(b"[network]")[2]
