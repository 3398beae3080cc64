"""This module carries out `remanso templates`."""

from __future__ import annotations

from pathlib import Path

from remanso._internal.cli.screen import Screen
from remanso._internal.common.findings import InputError, error
from remanso._internal.examples.templates import make_editable_reference_csvs
from remanso._internal.reporting import output_folder


def run_write_reference_tables_command(screen: Screen, as_json: bool, out: Path = Path()) -> None:
    """Write the reference tables that a user can edit, such as prices. Refuse to replace one that has been edited."""
    files = make_editable_reference_csvs(screen.say.lang)
    paths = [out / name for name in files]
    edited = [path for path in paths if path.is_file() and path.read_bytes() != files[path.name]]
    if edited:
        raise InputError(error("would-lose-edits", file=str(edited[0])))
    output_folder.write_output_files_atomically(out, files)
    if as_json:
        screen.show_json({"files": list(map(str, paths))})
    else:
        screen.show_line(
            screen.say(
                "cli.templates",
                prices=str(paths[0]),
                valves=str(paths[1]),
                curve=str(paths[2]),
                sizes=str(paths[3]),
                code=str(paths[4]),
            )
        )
