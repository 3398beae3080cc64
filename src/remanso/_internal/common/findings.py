"""Problems, repairs and assumptions as values, worded only when shown."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum

from remanso._internal.common.i18n import Translator, system_language

_LONGEST = 500


class Severity(StrEnum):
    ERROR = "error"
    WARNING = "warning"
    ASSUMPTION = "assumption"
    REPAIR = "repair"
    NOTE = "note"


@dataclass(frozen=True)
class Finding:
    """Something that the engineer should know about the input or the result."""

    code: str
    severity: Severity
    elements: tuple[str, ...] = ()
    file: str | None = None
    line: int | None = None
    _values: Mapping[str, object] = field(default_factory=dict, repr=False, hash=False)

    def text(self, lang: str | None = None) -> str:
        """The finding as a sentence, led by its file and line where it has them."""
        say = Translator(lang or system_language())
        values = {"elements": self.elements, "count": len(self.elements), **self._values}
        # A damaged file may have a whole page in one cell.
        values |= {
            name: f"{own[:_LONGEST]}…" for name, own in values.items() if isinstance(own, str) and own[_LONGEST:]
        }
        message = say(f"finding.{self.code}", **values)
        if self.file is None:
            return message
        return say("place.line" if self.line else "place.file", file=self.file, line=self.line, message=message)


@dataclass(frozen=True)
class _Maker:
    severity: Severity

    def __call__(
        self,
        kind: str,
        elements: Iterable[str] = (),
        /,
        *,
        file: str | None = None,
        line: int | None = None,
        **values: object,
    ) -> Finding:
        return Finding(kind, self.severity, tuple(elements), file, line or None, values)


error = _Maker(Severity.ERROR)
warning = _Maker(Severity.WARNING)
assumption = _Maker(Severity.ASSUMPTION)
repair = _Maker(Severity.REPAIR)
note = _Maker(Severity.NOTE)


class InputError(ValueError):
    """The input cannot be used. `findings` say which file, where, why and what to do."""

    def __init__(self, *findings: Finding) -> None:
        super().__init__(*findings)
        self.findings = findings

    def __str__(self) -> str:
        return self.text()

    def text(self, lang: str | None = None) -> str:
        return "\n".join(finding.text(lang) for finding in self.findings)


def in_file(findings: Iterable[Finding], file: str) -> tuple[Finding, ...]:
    return tuple(replace(finding, file=finding.file or file) for finding in findings)
