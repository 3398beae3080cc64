"""plan.csv: a plan's works, as a study writes them and as an engineer hands them in."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from pathlib import Path

from remanso._internal.common.i18n import Phrase, Translator
from remanso._internal.io.options.element_lists import NamedElement
from remanso._internal.io.tables.csv_writer import csv_bytes
from remanso._internal.io.tables.fixed_columns import Row, read_table
from remanso._internal.io.vocabulary import key_of, spellings

FORMAT = 1
_COLUMNS = ("work", "link", "from_node", "beside_node", "setting_m")
_OPTION = "--plan"


class WorkKind(StrEnum):
    PRV = "prv"
    CLOSE = "close"
    RESET = "reset"


@dataclass(frozen=True)
class RequestedWork:
    kind: WorkKind
    link: NamedElement
    upstream: NamedElement | None = None
    beside: NamedElement | None = None
    setting_m: float | None = None


PlanRow = tuple[WorkKind, str, str, str, float | None]


def read_plan(path: Path) -> list[RequestedWork]:
    known, works = spellings("work", ("format", *WorkKind)), []
    for row in read_table(path, _COLUMNS, required=_COLUMNS[:2]):
        kind = known.get(key_of(row.text("work")))
        if kind is None:
            raise row.fault("unknown-work", value=row.text("work"), works=tuple(Phrase(f"work.{k}") for k in WorkKind))
        if kind == "format":
            if row.number("link", 1, 1e6) > FORMAT:
                raise row.fault("newer-format")
        elif (link := _named(row, "link")) is None:
            raise row.fault("work-without-link")
        else:
            setting_m = None if kind == WorkKind.CLOSE else row.number_or(None, "setting_m", 0, 1000)
            works.append(
                RequestedWork(WorkKind(kind), link, _named(row, "from_node"), _named(row, "beside_node"), setting_m)
            )
    return works


def _named(row: Row, column: str) -> NamedElement | None:
    return NamedElement(row.name(column), _OPTION, row.file, row.line) if row.text(column) else None


def write_plan(rows: Iterable[PlanRow], say: Translator) -> bytes:
    works = [
        [say(f"work.{kind}"), *names, "" if setting_m is None else Decimal(f"{setting_m:.2f}")]
        for kind, *names, setting_m in rows
    ]
    return csv_bytes([[say(f"column.{at}") for at in _COLUMNS], [say("work.format"), FORMAT, "", "", ""], *works], say)
