"""This module defines how an option is declared. It imports nothing heavy, since `remanso --help` needs it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import NamedTuple

from remanso._internal.common.i18n import Translator, load_translation_catalogue


class ValueKind(StrEnum):
    """A value kind is the type of an option's value. Each has an entry under `metavar` in the catalogue."""

    ADDRESS = "address"
    ALLOWANCE = "allowance"
    CENSUS = "census"
    COUNT = "count"
    DIAMETER = "diameter"
    DURATION = "duration"
    FILE = "file"
    FITTINGS = "fittings"
    FLAG = "flag"
    FLOW = "flow"
    FLOW_OR_FILE = "flow-or-file"
    FOLDER = "folder"
    HEIGHT = "height"
    HOURS = "hours"
    IDS = "ids"
    LANGUAGE = "lang"
    LENGTH = "length"
    LOG = "log"
    MODEL = "model"
    MONITOR_FILE = "monitor"
    NAME = "name"
    NAME_OR_FILE = "name-or-file"
    NUMBER = "number"
    PEOPLE = "people"
    PRESSURE = "pressure"
    SHARE = "share"
    SHARE_OR_FLOW = "share-or-flow"
    SIZE = "size"
    STUDY_FILE = "study"
    TEXT = "text"
    UNIT = "unit"
    VELOCITY = "velocity"
    VOLUME = "volume"
    YEAR = "year"


_USUAL_UNITS = {
    ValueKind.ALLOWANCE: "l",
    ValueKind.DIAMETER: "mm",
    ValueKind.FLOW: "l/s",
    ValueKind.FLOW_OR_FILE: "l/s",
    ValueKind.HEIGHT: "m",
    ValueKind.PRESSURE: "m",
    ValueKind.SHARE: "%",
    ValueKind.VELOCITY: "m/s",
    ValueKind.VOLUME: "m³",
}


class Argument(Enum):
    """An argument is typed on the command line with no flag before it."""

    REQUIRED = auto()
    OPTIONAL = auto()


class FormField(NamedTuple):
    """A form field places an option in one of the workbench's forms."""

    form: str
    """One of "limits", "plan" and "decided"."""
    position: int
    """A form shows its fields from the lowest position."""


@dataclass(frozen=True)
class Option:
    """An option's declaration gives its flag, its key in the study file, its form field and its row in the manual.

    Its name is the key under which it is declared. Its words are in the message catalogue: for `min_pressure`,
    `help.min-pressure` and, if it is in a form, `label.min_pressure`.
    """

    kind: ValueKind
    table: str | None = None
    """The table of study.toml that holds it, or None if it is no key of that file."""
    default: str | int | None = None
    """As a user would type it. None if leaving it out means something else, which its help then says."""
    limits: tuple[float, float] | None = None
    """The lowest and the highest value, in `unit`."""
    choices: tuple[str, ...] = ()
    own_unit: str = ""
    """Its unit, where that is not the usual one of its kind."""
    form: FormField | None = None
    is_basic: bool = False
    """Whether a calculator's form shows it before "More"."""
    is_repeated: bool = False
    takes_pairs: bool = False
    """Whether the study file may give its `NAME=VALUE` items as a table."""
    needs_logs: tuple[str, ...] = ()
    """It does nothing unless one of these options is given too."""
    argument: Argument | None = None

    @property
    def unit(self) -> str:
        """Return the unit of its limits, and of a bare number in a form."""
        return self.own_unit or _USUAL_UNITS.get(self.kind, "")

    @property
    def accepts_file(self) -> bool:
        """Tell whether its value may be the name of a file."""
        return self.kind in (ValueKind.FILE, ValueKind.FLOW_OR_FILE, ValueKind.NAME_OR_FILE)

    def help_text(self, name: str, command: str, say: Translator) -> str:
        """Return the option's help: the command's own wording if it has one, or else the shared one."""
        own_key = f"help.{command}-{name}".replace("_", "-")
        shared_key = f"help.{name}".replace("_", "-")
        return say(
            own_key if own_key in load_translation_catalogue(say.lang) else shared_key, default=str(self.default)
        )


OptionTable = Mapping[str, Option]
"""Options by name, in the order in which they are shown."""


def command_line_flag(name: str) -> str:
    """Return an option's flag on the command line, such as `--min-pressure` for `min_pressure`."""
    return f"--{name.replace('_', '-')}"
