"""`remanso demo`."""

from __future__ import annotations

import tempfile
from pathlib import Path

from remanso._internal import api
from remanso._internal.cli.commands.study import show_study
from remanso._internal.cli.screen import Screen
from remanso._internal.common.filenames import MODEL_FILES, STUDY_FILE, STUDY_FILES
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.i18n import LANGUAGES, Translator
from remanso._internal.examples.town import make_example_town
from remanso._internal.examples.utility_files import make_utility_files
from remanso._internal.reporting import output_folder
from remanso._internal.reporting.backup import write_sparing_edits
from remanso._internal.reporting.export import study_files


def run_demo(screen: Screen, as_json: bool, out: Path = Path("remanso-demo")) -> None:
    output_folder.check_destination(out, STUDY_FILES + MODEL_FILES)
    with tempfile.TemporaryDirectory(prefix="remanso-") as folder, screen.progress(out) as progress:
        progress("example", 0)
        files = make_utility_files(make_example_town(), screen.say)
        _refuse_to_replace_own_files(out, files)
        output_folder.write_folder(Path(folder), files)
        result = api.study(Path(folder, STUDY_FILE), progress=progress)
        progress("report", 0)
        write_sparing_edits(out, files | study_files(result))
    show_study(screen, result, out, as_json)
    if not as_json:
        screen.line(screen.say("cli.demo-next", command=f'remanso study "{out / STUDY_FILE}"'))


def _refuse_to_replace_own_files(out: Path, example: dict[str, bytes]) -> None:
    """Only an earlier demo's may go, in whichever language, and not if its data have been changed."""
    found = {name: (out / name).read_bytes() for name in example if (out / name).is_file()}
    own = [name for name in found if found[name] != example[name]]
    for lang in LANGUAGES if own else ():
        translated = make_utility_files(make_example_town(), Translator(lang))
        own = [name for name in own if found[name] != translated[name]]
    if STUDY_FILE not in found:
        own += [name for name in STUDY_FILES + MODEL_FILES if (out / name).exists()]
    if own:
        raise InputError(error("demo-would-replace", own, file=str(out)))
