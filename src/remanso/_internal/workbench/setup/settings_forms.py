"""The forms of limits, plan and design year, and the keys of the study file that they stand for."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from remanso._internal.common import units
from remanso._internal.common.findings import Finding
from remanso._internal.common.i18n import LANGUAGES, Translator, message_catalogue
from remanso._internal.io.options.declarations import STUDY_OPTIONS
from remanso._internal.io.options.option import ValueKind
from remanso._internal.workbench.setup.study_file_edits import set_keys
from remanso._internal.workbench.workspace import StudyFolder

_INPUT_KINDS = {ValueKind.COUNT: "whole", ValueKind.IDS: "list"}


@dataclass(frozen=True)
class Setting:
    key: str
    unit: str = ""
    """What a bare number is in."""
    kind: str = "text"
    choices: tuple[str, ...] = ()
    default: str | int | None = None

    def told(self, say: Translator, content: Mapping[str, Any]) -> dict[str, Any]:
        *tables, name = self.key.split(".")
        table = content.get(tables[0], {}) if tables else content
        value = table.get(name, "") if isinstance(table, dict) else ""
        text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
        text = re.sub(rf"(?<=\d)\s*{re.escape(self.unit)}$", "", text) if self.unit else text
        helps = [f"hint.{name}", *(f"help.{at}".replace("_", "-") for at in (self.key.replace(".", "-"), name))]
        choices = self.choices + (text,) * bool(self.choices and text and text not in self.choices)
        return {
            "key": self.key,
            "label": say(f"label.{name}"),
            "hint": next((say(key, default=str(self.default)) for key in helps if key in message_catalogue("en")), ""),
            "unit": self.unit,
            "value": "" if text == "?" else text,
            "isWanted": text == "?",
            "choices": [[at, message_catalogue(say.lang).get(f"option.{at}", at)] for at in choices],
        }

    def stored(self, typed: str) -> Any:
        text = typed.strip()
        if self.kind == "list":
            return [item.strip() for item in re.split("[,;]", text) if item.strip()] or None
        if self.kind == "whole" and (count := units.parse_whole_number(text)) is not None:
            return count
        return (f"{text} {self.unit}" if self.unit and re.fullmatch(r"[-+]?[\d.,]+", text) else text) or None


def _declared_settings(form: str) -> tuple[Setting, ...]:
    """Return the fields of the study's options that are declared to be in this form, in their order."""
    placed = []
    for name, option in STUDY_OPTIONS.items():
        if option.form and option.form.form == form:
            kind = _INPUT_KINDS.get(option.kind, "text")
            setting = Setting(f"{option.table}.{name}", option.unit, kind, option.choices, option.default)
            placed.append((option.form.position, setting))
    return tuple(setting for _, setting in sorted(placed, key=lambda pair: pair[0]))


GROUPS = {
    "about": (Setting("name"), Setting("language", choices=LANGUAGES)),
    "drawing": (
        Setting("network.crs"),
        Setting("network.units", choices=("m", "mm", "cm", "ft")),
        Setting("network.pipe_depth", "m"),
        Setting("network.default_diameter"),
        Setting("network.tolerance", "m"),
        Setting("network.ground", "m"),
        Setting("customers.total", "l/s"),
        Setting("customers.flow_units", choices=("l/s", "m3/h", "m3/d", "m3/s", "gpm")),
    ),
    "limits": _declared_settings("limits"),
    "plan": _declared_settings("plan"),
    "decided": _declared_settings("decided"),
    "future": (
        Setting("demand.population", kind="whole"),
        Setting("demand.rate", "%"),
        Setting("demand.year", kind="whole"),
        Setting("demand.design_year", kind="whole"),
    ),
}
_SETTINGS = {setting.key: setting for group in GROUPS.values() for setting in group}
_SOURCE_LABELS = {"network.sources.head": "web.source-level", "network.sources.at": "web.source-place"}


def save_settings(folder: StudyFolder, typed: Mapping[str, Any]) -> None:
    changes = {key: _SETTINGS[key].stored(str(text)) for key, text in typed.items() if key in _SETTINGS}
    if changes.get("design.plan", True) is None:
        changes["design.keep_settings"] = None
    set_keys(folder, changes)


def with_labels(text: str, say: Translator) -> str:
    """A message with the label of a field in place of its option or its key."""

    def label(found: re.Match[str]) -> str:
        name = found[1].replace("-", "_")
        key = "web.group-prices" if name == "prices" else f"label.{name}"
        return say("web.quoted", text=say(key)) if key in message_catalogue("en") else found[0]

    return re.sub(r"(?<![\w\"«-])(?:--|(?:network|limits|design|leaks|customers)\.)([a-z][a-z_-]*[a-z])", label, text)


def in_form_words(finding: Finding, say: Translator) -> Finding:
    """A fault of a field is told by its label, and not by its key and line."""
    key = str(finding._values.get("option", ""))
    label = (
        say(f"label.{key.split('.')[-1]}") if key in _SETTINGS else _SOURCE_LABELS.get(key) and say(_SOURCE_LABELS[key])
    )
    if not label:
        return finding
    code = "field-to-fill" if finding.code == "key-to-fill" else finding.code
    return replace(finding, code=code, file=None, _values={**finding._values, "option": label, "field": key})
