"""This module carries out `remanso init`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from remanso._internal.cli.screen import Screen
from remanso._internal.common.findings import InputError, Severity, error, note
from remanso._internal.common.i18n import Translator
from remanso._internal.common.standard_file_names import STUDY_FILE
from remanso._internal.model_build.study_draft.file_inventory import InventoriedLayerOrSheet, inventory_data_folder
from remanso._internal.model_build.study_draft.key_guesses import guess_study_file_settings
from remanso._internal.model_build.study_draft.toml_writer import StudyFileDraft
from remanso._internal.reporting import output_folder


def run_draft_study_file_command(screen: Screen, as_json: bool, folder: Path = Path(), out: Path | None = None) -> None:
    """Draft a study file from the data files in a folder, and show what each is taken for and what is left to do."""
    say = screen.say
    out = out or folder
    path = out / STUDY_FILE
    items, problems = inventory_data_folder(folder)
    guesses = guess_study_file_settings(items)
    if not guesses.chosen["pipes"] and not guesses.chosen["model"]:
        findings = list(problems)
        if items:
            findings.append(note("init-saw", [_summarise_detected_data_file(item, folder, say) for item in items]))
        raise InputError(*findings, error("nothing-to-study", file=str(folder)))
    screen.show_findings(replace(problem, severity=Severity.WARNING) for problem in problems)
    draft = StudyFileDraft(guesses, folder.absolute().resolve().name, out, say)
    if path.exists() and (path.is_dir() or path.read_bytes() != draft.to_bytes()):
        raise InputError(error("would-lose-edits", file=str(path)))
    output_folder.write_output_files_atomically(out, {STUDY_FILE: draft.to_bytes()})
    if as_json:
        screen.show_json(
            {"study": str(path), "found": [_detected_data_file_to_json(item) for item in items], "to_do": draft.to_do}
        )
        return
    headers = [say(f"data.{name}") for name in ("file", "layers", "holds", "taken-as")]
    rows = [_detected_data_file_table_row(item, folder, say) for item in items]
    screen.show_table(headers, rows, text_columns=range(len(headers)))
    screen.show_line(say("cli.drafted", path=str(path)), style="bold")
    for task in draft.to_do:
        screen.show_line(f"- {task}")
    next_command = "build" if guesses.chosen["pipes"] else "study"
    screen.show_line(say("cli.draft-next", command=f'remanso {next_command} "{path}"'))


def _detected_data_file_to_json(item: InventoriedLayerOrSheet) -> dict[str, object]:
    return {
        "file": str(item.path),
        "layer": item.name,
        "role": item.role,
        "counts": item.counts,
        "columns": item.columns,
    }


def _detected_data_file_table_row(item: InventoriedLayerOrSheet, folder: Path, say: Translator) -> list[str]:
    """Return an item's file, its layer or sheet unless that has the file's name, what it holds, and its role."""
    counts = ", ".join(say(f"holds.{name}", count=count) for name, count in item.counts.items())
    columns = say("holds.columns", names=", ".join(item.columns)) if item.columns else ""
    contents = ". ".join(filter(None, (counts, columns)))
    file = item.path.relative_to(folder).as_posix()
    layer = "" if item.name == item.path.stem else item.name
    role = say(f"role.{item.role}") if item.role else "–"
    return [file, layer, contents, role]


def _summarise_detected_data_file(item: InventoriedLayerOrSheet, folder: Path, say: Translator) -> str:
    """Return one line with a data file's name, its layer or sheet, and what it holds."""
    file, layer, contents, _ = _detected_data_file_table_row(item, folder, say)
    return " · ".join(filter(None, (file, layer, contents)))
