"""`remanso init`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from remanso._internal.cli.screen import Screen
from remanso._internal.common.filenames import STUDY_FILE
from remanso._internal.common.findings import InputError, Severity, error, note
from remanso._internal.common.i18n import Translator
from remanso._internal.model_build.study_draft.file_inventory import InventoryItem, take_inventory
from remanso._internal.model_build.study_draft.key_guesses import guess_study_keys
from remanso._internal.model_build.study_draft.toml_writer import StudyFileDraft
from remanso._internal.reporting import output_folder


def run_init(screen: Screen, as_json: bool, folder: Path = Path(), out: Path | None = None) -> None:
    out = out or folder
    say, path = screen.say, out / STUDY_FILE
    parts, problems = take_inventory(folder)
    found = guess_study_keys(parts)
    if not found.chosen["pipes"] and not found.chosen["model"]:
        seen = [note("init-saw", (" · ".join(filter(None, _row(at, folder, say)[:3])) for at in parts))] * bool(parts)
        raise InputError(*problems, *seen, error("nothing-to-study", file=str(folder)))
    screen.show_findings(replace(problem, severity=Severity.WARNING) for problem in problems)
    draft = StudyFileDraft(found, folder.absolute().resolve().name, out, say)
    if path.exists() and (path.is_dir() or path.read_bytes() != draft.to_bytes()):
        raise InputError(error("would-lose-edits", file=str(path)))
    output_folder.write_folder(out, {STUDY_FILE: draft.to_bytes()})
    if as_json:
        listed = [
            {"file": str(at.path), "layer": at.name, "role": at.role, "counts": at.counts, "columns": at.columns}
            for at in parts
        ]
        screen.json({"study": str(path), "found": listed, "to_do": draft.to_do})
        return
    headers = [say(f"data.{name}") for name in ("file", "layers", "holds", "taken-as")]
    screen.table(headers, (_row(part, folder, say) for part in parts), text_columns=range(4))
    screen.line(say("cli.drafted", path=str(path)), style="bold")
    for task in draft.to_do:
        screen.line(f"- {task}")
    screen.line(say("cli.draft-next", command=f'remanso {"build" if found.chosen["pipes"] else "study"} "{path}"'))


def _row(part: InventoryItem, folder: Path, say: Translator) -> list[str]:
    holds = ", ".join(say(f"holds.{name}", count=count) for name, count in part.counts.items())
    columns = say("holds.columns", names=", ".join(part.columns)) if part.columns else ""
    name, role = part.path.relative_to(folder).as_posix(), say(f"role.{part.role}") if part.role else "–"
    return [name, "" if part.name == part.path.stem else part.name, ". ".join(filter(None, (holds, columns))), role]
