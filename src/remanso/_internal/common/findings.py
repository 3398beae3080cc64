"""This module holds problems, repairs and assumptions as values, which are worded only when they are shown."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum

from remanso._internal.common.i18n import Translator, system_language

_MAX_VALUE_CHARACTERS = 500
"""Longer text is cut short in a message, since a damaged file may have a whole page in one cell."""


class Severity(StrEnum):
    """A severity says what kind of remark a finding is, from the gravest to the slightest."""

    ERROR = "error"
    WARNING = "warning"
    ASSUMPTION = "assumption"
    """Remanso chose a value that the input does not give."""
    REPAIR = "repair"
    """Remanso corrected a fault in the input."""
    NOTE = "note"


@dataclass(frozen=True)
class Finding:
    """A finding is something that the engineer should know about the input or the result.

    Attributes:
        code: The kind of finding, such as "duplicate-id". It is the same in every language, so programs should
            test it and not the text.
        severity: One of "error", "warning", "assumption", "repair" and "note", as a string enum.
        elements: The IDs or names of the nodes, links or other things that it concerns. It may be empty.
        file: The input file that it concerns, or None if it names no file.
        line: The line of that file, counted from 1, or None if it names no line.
    """

    code: str
    severity: Severity
    elements: tuple[str, ...] = ()
    file: str | None = None
    line: int | None = None
    # The values for the placeholders of the finding's message.
    _values: Mapping[str, object] = field(default_factory=dict, repr=False, hash=False)

    def text(self, lang: str | None = None) -> str:
        """Return the finding as a sentence, led by its file and line where it has them.

        Args:
            lang: "es" or "en". None means the system's language.
        """
        say = Translator(lang or system_language())
        values = {"elements": self.elements, "count": len(self.elements), **self._values}
        shortened = {name: _truncate_long_text(value) for name, value in values.items()}
        message = say(f"finding.{self.code}", **shortened)
        if self.file is None:
            return message
        key = "place.line" if self.line else "place.file"
        return say(key, file=self.file, line=self.line, message=message)


def _truncate_long_text(value: object) -> object:
    """Cut a very long text short, and return any other value as it is."""
    if isinstance(value, str) and len(value) > _MAX_VALUE_CHARACTERS:
        return f"{value[:_MAX_VALUE_CHARACTERS]}…"
    return value


@dataclass(frozen=True)
class _FindingFactory:
    """A factory makes findings of one severity, as in `warning("no-end", file=name, line=12)`."""

    severity: Severity

    def __call__(
        self,
        code: str,
        elements: Iterable[str] = (),
        /,
        *,
        file: str | None = None,
        line: int | None = None,
        **values: object,
    ) -> Finding:
        """Return a finding whose message is filled in with `values`. A line of 0 counts as no line."""
        return Finding(code, self.severity, tuple(elements), file, line or None, values)


error = _FindingFactory(Severity.ERROR)
warning = _FindingFactory(Severity.WARNING)
assumption = _FindingFactory(Severity.ASSUMPTION)
repair = _FindingFactory(Severity.REPAIR)
note = _FindingFactory(Severity.NOTE)


class InputError(ValueError):
    """This error is raised when the input cannot be used.

    Attributes:
        findings: A tuple of `Finding` objects, which say which file is at fault, where, why and what to do.
    """

    def __init__(self, *findings: Finding) -> None:
        super().__init__(*findings)
        self.findings = findings

    def __str__(self) -> str:
        return self.text()

    def text(self, lang: str | None = None) -> str:
        """Return the findings as sentences, one to a line.

        Args:
            lang: "es" or "en". None means the system's language.
        """
        return "\n".join(finding.text(lang) for finding in self.findings)


def attach_file_name_to_findings(findings: Iterable[Finding], file: str) -> tuple[Finding, ...]:
    """Return the findings, with this file given to each one that names none."""
    return tuple(replace(finding, file=finding.file or file) for finding in findings)
