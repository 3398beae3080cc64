"""This module prints a command's results, findings and progress. Users' text is never read as markup."""

from __future__ import annotations

import glob
import json
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from remanso._internal.common.findings import Finding, Severity, warning
from remanso._internal.common.i18n import Translator
from remanso._internal.common.progress import Progress
from remanso._internal.common.standard_file_names import BACKUP_SUFFIX

_SEVERITY_STYLES = {Severity.ERROR: "bold red", Severity.WARNING: "yellow"}
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_PIPED_WIDTH = 120
"""The width in characters of output that does not go to a terminal."""


def _mask_control_characters(text: str) -> str:
    """Replace control characters with question marks, so that a user's text cannot control the terminal."""
    return _CONTROL_CHARACTERS.sub("?", text)


def _make_rich_console(stderr: bool) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else _PIPED_WIDTH
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def _find_backup_files(folder: Path) -> set[str]:
    """Return the backups of users' files in the folder and in its immediate subfolders, as relative paths."""
    name_pattern = f"*{BACKUP_SUFFIX}[0-9]*"
    backups = set[str]()
    for pattern in (name_pattern, f"*/{name_pattern}"):
        # Path.glob would raise at a name that is too long, before the command can say so.
        backups.update(glob.glob(pattern, root_dir=folder))  # noqa: PTH207
    return backups


class Screen:
    """A screen prints a command's results on standard output, and its findings and progress on standard error.

    Attributes:
        say: The translator into the language that is shown.
        requested_lang: The language given with `--lang`, or None if none was.
    """

    def __init__(self, say: Translator, requested_lang: str | None = None) -> None:
        self.say = say
        self.requested_lang = requested_lang
        self._stdout = _make_rich_console(stderr=False)
        self._stderr = _make_rich_console(stderr=True)

    def show_line(self, text: str = "", style: str | None = None) -> None:
        """Print a line of the result, in a Rich style such as "bold"."""
        self._stdout.print(_mask_control_characters(text), style=style, soft_wrap=not self._stdout.is_terminal)

    def show_json(self, value: object) -> None:
        """Print a value as indented JSON."""
        print(json.dumps(value, indent=1))

    def show_table(
        self, headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Sequence[int] = (0,)
    ) -> None:
        """Print a table. The columns numbered in `text_columns` are aligned left, and the others right."""
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for column, header in enumerate(headers):
            table.add_column(header, justify="left" if column in text_columns else "right", overflow="fold")
        for row in rows:
            table.add_row(*map(_mask_control_characters, row))
        self._stdout.print(table)

    def show_on_stderr(self, text: str) -> None:
        """Print a line that is no part of the result, so that it stays out of piped output."""
        self._stderr.print(_mask_control_characters(text), soft_wrap=not self._stderr.is_terminal)

    def error(self, text: str) -> None:
        """Print a message on standard error, labelled as an error."""
        self._show_with_severity_label(self._stderr, Severity.ERROR, text)

    def show_findings(self, findings: Iterable[Finding], as_result: bool = False) -> None:
        """Print each finding after its severity, on standard error unless the findings are the command's result."""
        console = self._stdout if as_result else self._stderr
        for finding in findings:
            self._show_with_severity_label(console, finding.severity, finding.text(self.say.lang))

    def _show_with_severity_label(self, console: Console, severity: Severity, text: str) -> None:
        label = self.say(f"severity.{severity}") + ": "
        style = _SEVERITY_STYLES.get(severity, "cyan")
        line = Text.assemble((label, style), _mask_control_characters(text))
        console.print(line, soft_wrap=not console.is_terminal)

    @contextmanager
    def show_progress(self, out: Path) -> Iterator[Progress]:
        """Yield a function that shows progress, as a bar on a terminal and as a line for each stage elsewhere.

        At the end, warn of any of the user's files in the folder `out` that were backed up meanwhile.
        """
        from rich import progress as bars

        columns = (
            bars.SpinnerColumn("line"),
            bars.TextColumn("{task.description}"),
            bars.BarColumn(),
            bars.TimeElapsedColumn(),
        )
        announced_stages = set()
        earlier_backups = _find_backup_files(out)
        with bars.Progress(*columns, console=self._stderr, transient=True, disable=not self._stderr.is_terminal) as bar:
            task = bar.add_task("", total=1)

            def report(stage: str, done: float) -> None:
                description = self.say(f"stage.{stage}")
                bar.update(task, description=description, completed=done)
                if not self._stderr.is_terminal and stage not in announced_stages:
                    announced_stages.add(stage)
                    self._stderr.print(description + "...")

            yield report
        new_backups = sorted(_find_backup_files(out) - earlier_backups)
        if new_backups:
            self.show_findings([warning("own-files-kept", new_backups, folder=str(out))])
