"""This module reads a design code: the figures that a country sets for demand, fire flow, storage and service."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from remanso._internal.common.findings import Finding, InputError, assumption, error
from remanso._internal.common.i18n import ListPhrase, Phrase
from remanso._internal.io.options.declared_values import declared_option_range
from remanso._internal.io.tables.predefined_tables import (
    TableRow,
    read_bundled_data_table,
    read_item_column,
    read_predefined_table_rows,
)
from remanso._internal.io.vocabulary import (
    names_by_accepted_spelling,
    normalise_name_for_matching,
)

FORMAT = 1
COLUMNS = ("item", "up_to_people", "climate", "value", "low", "high")
CLIMATES = ("cold", "temperate", "warm")
CODE_ITEM_RANGES: dict[str, tuple[float, float]] = {
    "design_years": (1, 100),
    "peak_day": (1, 5),
    "peak_hour": declared_option_range("peak_hour"),
    "night": declared_option_range("night"),
    "allowance": (10, 2000),
    "fires": (0, 10),
    "fire_lps": (0, 1000),
    **dict.fromkeys(("intake_percent", "surface_main_percent", "well_percent", "treatment_percent"), (0, 300)),
    **dict.fromkeys(("regulation_percent", "emergency_percent"), (0, 300)),
    "fire_reserve": (0, 2000),
    **dict.fromkeys(("min_pressure", "max_pressure", "fire_pressure"), (0, 300)),
    "min_velocity": (0, 3),
    "max_velocity": (0.1, 20),
}
"""The least and the greatest value that a file may give for each item."""
ITEMS = ("format", "name", *CODE_ITEM_RANGES)


@dataclass(frozen=True)
class DesignCodeRule:
    """A code rule gives one item's value and allowed range for towns up to some size, perhaps in one climate."""

    up_to_people: float
    climate: str | None
    value: float
    """The value to use. Where the code gives only a range, it is its middle, and where only one end, that end."""
    low: float | None
    high: float | None

    def is_in_allowed_range(self, value: float) -> bool:
        """Tell whether a value lies in the rule's range."""
        low = self.low or -math.inf
        high = self.high or math.inf
        return low <= round(value, 6) <= high


@dataclass(frozen=True, eq=False)
class DesignCode:
    """A design code holds a country's rules for each item of a water supply's design."""

    name: str
    rules: Mapping[str, list[DesignCodeRule]]
    """The rules of each item, from the smallest town to the largest."""
    findings: tuple[Finding, ...] = ()

    def find_rule(self, item: str, people: float = math.inf, climate: str | None = None) -> DesignCodeRule | None:
        """Return an item's rule for a town, or None if it has none for that climate.

        A town between two rows takes the larger's, and one beyond the last row takes that.
        """
        for_climate = [rule for rule in self.rules[item] if rule.climate in (None, climate)]
        for rule in for_climate:
            if round(people, 0) <= rule.up_to_people:
                return rule
        return for_climate[-1] if for_climate else None

    def value(self, item: str, people: float = math.inf) -> float:
        """Return the value for a town of an item that does not depend on the climate."""
        rule = self.find_rule(item, people)
        assert rule is not None
        return rule.value


def load_design_code(path: Path | None) -> DesignCode:
    """Return Ecuador's design code, with whatever items the user's file gives in their place."""
    shipped_name, shipped_rules = _parse_design_code_table(read_bundled_data_table("code.csv", COLUMNS))
    if path is None:
        return DesignCode(shipped_name, shipped_rules)
    user_name, user_rules = _parse_design_code_table(
        read_predefined_table_rows(path, COLUMNS, required=("item", "value"))
    )
    log = []
    if missing := [item for item in CODE_ITEM_RANGES if item not in user_rules]:
        log.append(
            assumption(
                "code-filled", file=path.name, name=shipped_name, items=ListPhrase(_design_code_item_labels(missing))
            )
        )
    code = DesignCode(user_name or path.stem, shipped_rules | user_rules, tuple(log))
    for low, high in (("min_pressure", "max_pressure"), ("min_velocity", "max_velocity")):
        if code.value(low) >= code.value(high):
            low_label, high_label = _design_code_item_labels([low, high])
            raise InputError(error("code-crossed", file=str(path), low=low_label, high=high_label))
    return code


def parse_climate(text: str) -> str | None:
    """Return the climate that a text names in any language, or None if it names none."""
    return names_by_accepted_spelling("climate", CLIMATES).get(normalise_name_for_matching(text))


def _design_code_item_labels(items: list[str]) -> tuple[Phrase, ...]:
    """Return a translatable label for each of these items of the design code."""
    return tuple(Phrase(f"code.{item}") for item in items)


def _parse_design_code_table(rows: list[TableRow]) -> tuple[str, dict[str, list[DesignCodeRule]]]:
    """Return the name of the code in a table, and its rules by item."""
    known_items = names_by_accepted_spelling("code", ITEMS)
    name = ""
    rules_by_item = defaultdict[str, list[DesignCodeRule]](list)
    for row in rows:
        item = read_item_column(row, known_items, "code", ITEMS)
        if item == "format":
            if row.number("value", 1, 1e6) > FORMAT:
                raise row.fault("newer-format")
        elif item == "name":
            name = row.text("value")
        else:
            rule = _parse_design_code_rule(row, item)
            earlier_cases = [(earlier.up_to_people, earlier.climate) for earlier in rules_by_item[item]]
            if (rule.up_to_people, rule.climate) in earlier_cases:
                raise row.fault("table-repeated-row", name=row.text("item"))
            rules_by_item[item].append(rule)
    for rules in rules_by_item.values():
        rules.sort(key=lambda rule: rule.up_to_people)
    return name, dict(rules_by_item)


def _parse_design_code_rule(row: TableRow, item: str) -> DesignCodeRule:
    """Read a rule from a row of a design code. With no value, it takes the middle of its range."""
    read_number = row.percent if item.endswith("_percent") else row.number

    def read_optional(column: str) -> float | None:
        return read_number(column, *CODE_ITEM_RANGES[item]) if row.text(column) else None

    value = read_optional("value")
    low = read_optional("low")
    high = read_optional("high")
    if value is None:
        ends = [end for end in (low, high) if end is not None]
        # With no range either, reading the blank cell raises the error that names it.
        value = sum(ends) / len(ends) if ends else read_number("value", *CODE_ITEM_RANGES[item])
    climate = parse_climate(row.text("climate"))
    if row.text("climate") and (climate is None or item != "allowance"):
        raise row.fault("code-climate", value=row.text("climate"))
    up_to_people = row.count("up_to_people") if row.text("up_to_people") else math.inf
    rule = DesignCodeRule(up_to_people, climate, value, low, high)
    if not rule.is_in_allowed_range(value):
        raise row.fault("code-range")
    return rule
