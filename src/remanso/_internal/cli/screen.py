"""Everything that a command prints. Users' text is never read as markup."""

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

from remanso._internal.common.filenames import BACKUP_SUFFIX
from remanso._internal.common.findings import Finding, Severity, warning
from remanso._internal.common.i18n import Translator
from remanso._internal.common.progress import Progress

_STYLES = {Severity.ERROR: "bold red", Severity.WARNING: "yellow"}
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_PIPED_WIDTH = 120


def _printable(text: str) -> str:
    return _CONTROL_CHARACTERS.sub("?", text)


def _console(stderr: bool) -> Console:
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else _PIPED_WIDTH
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def _copies_in(folder: Path) -> set[str]:
    """Path.glob would raise at a name that is too long, before the command can say so."""
    pattern = f"*{BACKUP_SUFFIX}[0-9]*"
    return {name for at in (pattern, f"*/{pattern}") for name in glob.glob(at, root_dir=folder)}  # noqa: PTH207


class Screen:
    def __init__(self, say: Translator, asked_lang: str | None = None) -> None:
        self.say, self.asked_lang = say, asked_lang
        self._out, self._err = _console(stderr=False), _console(stderr=True)

    def line(self, text: str = "", style: str | None = None) -> None:
        self._out.print(_printable(text), style=style, soft_wrap=not self._out.is_terminal)

    def json(self, value: object) -> None:
        print(json.dumps(value, indent=1))

    def table(self, headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Sequence[int] = (0,)) -> None:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for column, header in enumerate(headers):
            table.add_column(header, justify="left" if column in text_columns else "right", overflow="fold")
        for row in rows:
            table.add_row(*map(_printable, row))
        self._out.print(table)

    def aside(self, text: str) -> None:
        self._err.print(_printable(text), soft_wrap=not self._err.is_terminal)

    def error(self, text: str) -> None:
        self._labelled(self._err, Severity.ERROR, text)

    def show_findings(self, findings: Iterable[Finding], as_result: bool = False) -> None:
        for finding in findings:
            self._labelled(self._out if as_result else self._err, finding.severity, finding.text(self.say.lang))

    def _labelled(self, console: Console, severity: Severity, text: str) -> None:
        label = (self.say(f"severity.{severity}") + ": ", _STYLES.get(severity, "cyan"))
        console.print(Text.assemble(label, _printable(text)), soft_wrap=not console.is_terminal)

    @contextmanager
    def progress(self, out: Path) -> Iterator[Progress]:
        """A bar on a terminal; elsewhere, a line for each stage. Then, which of the user's files were set aside."""
        from rich import progress as bars

        columns = (
            bars.SpinnerColumn("line"),
            bars.TextColumn("{task.description}"),
            bars.BarColumn(),
            bars.TimeElapsedColumn(),
        )
        announced, earlier = set(), _copies_in(out)
        with bars.Progress(*columns, console=self._err, transient=True, disable=not self._err.is_terminal) as bar:
            task = bar.add_task("", total=1)

            def report(stage: str, done: float) -> None:
                bar.update(task, description=self.say(f"stage.{stage}"), completed=done)
                if not self._err.is_terminal and stage not in announced:
                    announced.add(stage)
                    self._err.print(self.say(f"stage.{stage}") + "...")

            yield report
        if copies := sorted(_copies_in(out) - earlier):
            self.show_findings([warning("own-files-kept", copies, folder=str(out))])
