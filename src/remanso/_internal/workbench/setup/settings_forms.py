"""This module links the fields of the forms, such as limits and design year, to the keys of the study file."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

from remanso._internal.common import units
from remanso._internal.common.findings import Finding
from remanso._internal.common.i18n import LANGUAGES, Translator, load_translation_catalogue
from remanso._internal.io.options.declarations import STUDY_OPTIONS
from remanso._internal.io.options.option import ValueKind
from remanso._internal.workbench.setup.study_file_edits import update_study_file_keys
from remanso._internal.workbench.workspace import StudyFolder

_INPUT_KINDS = {ValueKind.COUNT: "whole", ValueKind.IDS: "list"}
_OPTION_OR_KEY = re.compile(r"(?<![\w\"«-])(?:--|(?:network|limits|design|leaks|customers)\.)([a-z][a-z_-]*[a-z])")
"""Matches a name such as --min-pressure or limits.min_pressure in a message, unless it is quoted."""


@dataclass(frozen=True)
class SettingsFormField:
    """A setting field is a box of a form, which shows and sets one key of the study file."""

    key: str
    """The dotted name of the key, such as "limits.min_pressure"."""
    unit: str = ""
    """The unit of a number that is typed without one."""
    kind: str = "text"
    """One of "text", "whole" for a whole number, and "list" for IDs."""
    choices: tuple[str, ...] = ()
    default: str | int | None = None

    def to_json(self, say: Translator, study_keys: Mapping[str, Any]) -> dict[str, Any]:
        """Return the field as the page takes it, with its label, its hint and the study file's value."""
        name = self.key.split(".")[-1]
        text = self._value_text_without_unit(study_keys)
        # A drafted study file has a question mark where the engineer must give a value.
        is_unfilled = text == "?"
        choices = self.choices
        if choices and text and text not in choices:
            choices += (text,)
        messages = load_translation_catalogue(say.lang)
        return {
            "key": self.key,
            "label": say(f"label.{name}"),
            "hint": self._find_help_text(name, say),
            "unit": self.unit,
            "value": "" if is_unfilled else text,
            "isWanted": is_unfilled,
            "choices": [[choice, messages.get(f"option.{choice}", choice)] for choice in choices],
        }

    def _value_text_without_unit(self, study_keys: Mapping[str, Any]) -> str:
        """Return the key's value as text, without the unit that the form shows beside the box."""
        *table_names, name = self.key.split(".")
        table = study_keys.get(table_names[0], {}) if table_names else study_keys
        value = table.get(name, "") if isinstance(table, dict) else ""
        text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
        if self.unit:
            text = re.sub(rf"(?<=\d)\s*{re.escape(self.unit)}$", "", text)
        return text

    def _find_help_text(self, name: str, say: Translator) -> str:
        """Return the form's own hint for the field, or else the help of its key or option, or else an empty text."""
        message_keys = (
            f"hint.{name}",
            f"help.{self.key.replace('.', '-')}".replace("_", "-"),
            f"help.{name}".replace("_", "-"),
        )
        for message_key in message_keys:
            if message_key in load_translation_catalogue("en"):
                return say(message_key, default=str(self.default))
        return ""

    def typed_text_to_toml_value(self, typed: str) -> Any:
        """Return what was typed as the study file should hold it, or None if the field is blank."""
        text = typed.strip()
        if self.kind == "list":
            items = [item.strip() for item in re.split("[,;]", text) if item.strip()]
            return items or None
        if self.kind == "whole":
            number = units.parse_whole_number(text)
            if number is not None:
                return number
        is_bare_number = re.fullmatch(r"[-+]?[\d.,]+", text)
        if self.unit and is_bare_number:
            return f"{text} {self.unit}"
        return text or None


def _form_fields_from_study_options(form: str) -> tuple[SettingsFormField, ...]:
    """Return the fields of the study's options that are declared to be in this form, in their order."""
    positions_and_fields = []
    for name, option in STUDY_OPTIONS.items():
        if option.form and option.form.form == form:
            kind = _INPUT_KINDS.get(option.kind, "text")
            field = SettingsFormField(f"{option.table}.{name}", option.unit, kind, option.choices, option.default)
            positions_and_fields.append((option.form.position, field))
    positions_and_fields.sort(key=lambda pair: pair[0])
    return tuple(field for _, field in positions_and_fields)


SETTING_GROUPS = {
    "about": (SettingsFormField("name"), SettingsFormField("language", choices=LANGUAGES)),
    "drawing": (
        SettingsFormField("network.crs"),
        SettingsFormField("network.units", choices=("m", "mm", "cm", "ft")),
        SettingsFormField("network.pipe_depth", "m"),
        SettingsFormField("network.default_diameter"),
        SettingsFormField("network.tolerance", "m"),
        SettingsFormField("network.ground", "m"),
        SettingsFormField("customers.total", "l/s"),
        SettingsFormField("customers.flow_units", choices=("l/s", "m3/h", "m3/d", "m3/s", "gpm")),
    ),
    "limits": _form_fields_from_study_options("limits"),
    "plan": _form_fields_from_study_options("plan"),
    "decided": _form_fields_from_study_options("decided"),
    "future": (
        SettingsFormField("demand.population", kind="whole"),
        SettingsFormField("demand.rate", "%"),
        SettingsFormField("demand.year", kind="whole"),
        SettingsFormField("demand.design_year", kind="whole"),
    ),
}
"""The fields of each form on the setup page."""
_FIELDS_BY_KEY = {field.key: field for field in chain.from_iterable(SETTING_GROUPS.values())}
_SOURCE_LABELS = {"network.sources.head": "web.source-level", "network.sources.at": "web.source-place"}
"""The message that labels each key of a source, which has an editor of its own."""


def save_form_values_to_study_file(folder: StudyFolder, typed: Mapping[str, Any]) -> None:
    """Save what was typed in the forms, by key, in the study file. A key that no form has is ignored."""
    changes = {}
    for key, text in typed.items():
        if key in _FIELDS_BY_KEY:
            changes[key] = _FIELDS_BY_KEY[key].typed_text_to_toml_value(str(text))
    # Once the engineer's own plan is removed, there are no settings to keep.
    if "design.plan" in changes and changes["design.plan"] is None:
        changes["design.keep_settings"] = None
    update_study_file_keys(folder, changes)


def replace_option_names_with_form_labels(text: str, say: Translator) -> str:
    """Return a message with the label of a field in place of each option or key that has one."""

    def quote_label(match: re.Match[str]) -> str:
        name = match[1].replace("-", "_")
        label_key = "web.group-prices" if name == "prices" else f"label.{name}"
        if label_key not in load_translation_catalogue("en"):
            return match[0]
        return say("web.quoted", text=say(label_key))

    return _OPTION_OR_KEY.sub(quote_label, text)


def reword_finding_with_form_label(finding: Finding, say: Translator) -> Finding:
    """Make a finding about a form's field name it by its label, and not by its key and line. Leave others alone."""
    key = str(finding._values.get("option", ""))
    if key in _FIELDS_BY_KEY:
        label = say(f"label.{key.split('.')[-1]}")
    elif key in _SOURCE_LABELS:
        label = say(_SOURCE_LABELS[key])
    else:
        return finding
    code = "field-to-fill" if finding.code == "key-to-fill" else finding.code
    return replace(finding, code=code, file=None, _values={**finding._values, "option": label, "field": key})
