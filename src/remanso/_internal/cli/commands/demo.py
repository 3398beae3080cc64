"""This module carries out `remanso demo`."""

from __future__ import annotations

import tempfile
from pathlib import Path

from remanso._internal import api
from remanso._internal.cli.commands.study import print_study_summary
from remanso._internal.cli.screen import Screen
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.i18n import LANGUAGES, Translator
from remanso._internal.common.standard_file_names import MODEL_FILES, STUDY_FILE, STUDY_FILES
from remanso._internal.examples.town import make_example_town
from remanso._internal.examples.utility_files import make_example_town_input_files
from remanso._internal.reporting import output_folder
from remanso._internal.reporting.edited_file_backup import write_folder_with_backups
from remanso._internal.reporting.export import render_study_output_files


def run_example_town_demo(screen: Screen, as_json: bool, out: Path = Path("remanso-demo")) -> None:
    """Study the example town, and write its data files and its results into one folder."""
    output_folder.require_writable_output_folder(out, STUDY_FILES + MODEL_FILES)
    with tempfile.TemporaryDirectory(prefix="remanso-") as scratch, screen.show_progress(out) as progress:
        progress("example", 0)
        example_files = make_example_town_input_files(make_example_town(), screen.say)
        _refuse_demo_overwriting_user_files(out, example_files)
        output_folder.write_output_files_atomically(Path(scratch), example_files)
        result = api.study(Path(scratch, STUDY_FILE), progress=progress)
        progress("report", 0)
        write_folder_with_backups(out, example_files | render_study_output_files(result))
    print_study_summary(screen, result, out, as_json)
    if not as_json:
        screen.show_line(screen.say("cli.demo-next", command=f'remanso study "{out / STUDY_FILE}"'))


def _refuse_demo_overwriting_user_files(out: Path, example_files: dict[str, bytes]) -> None:
    """Raise `InputError` if the demo would replace anything but an earlier, unedited demo in any language."""
    existing = {name: (out / name).read_bytes() for name in example_files if (out / name).is_file()}
    user_files = [name for name in existing if existing[name] != example_files[name]]
    if user_files:
        for lang in LANGUAGES:
            translated = make_example_town_input_files(make_example_town(), Translator(lang))
            user_files = [name for name in user_files if existing[name] != translated[name]]
    if STUDY_FILE not in existing:
        # Results with no study file beside them are not a demo's.
        user_files += [name for name in STUDY_FILES + MODEL_FILES if (out / name).exists()]
    if user_files:
        raise InputError(error("demo-would-replace", user_files, file=str(out)))
