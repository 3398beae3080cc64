"""A design code: the figures that a country sets for demand, fire, storage and service."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from remanso._internal.common.findings import Finding, InputError, assumption, error
from remanso._internal.common.i18n import ListPhrase, Phrase
from remanso._internal.io.tables.fixed_columns import Row, read_table, shipped_table
from remanso._internal.io.vocabulary import key_of, nearest, spellings

FORMAT = 1
COLUMNS = ("item", "up_to_people", "climate", "value", "low", "high")
CLIMATES = ("cold", "temperate", "warm")
RANGES = {
    "design_years": (1, 100),
    "peak_day": (1, 5),
    "peak_hour": (1, 10),
    "night": (0.01, 1),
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
ITEMS = ("format", "name", *RANGES)


@dataclass(frozen=True)
class Rule:
    up_to_people: float
    climate: str | None
    value: float
    """Where the code gives only a range, its middle; where only one end, that end."""
    low: float | None
    high: float | None

    def allows(self, value: float) -> bool:
        return (self.low or -math.inf) <= round(value, 6) <= (self.high or math.inf)


@dataclass(frozen=True, eq=False)
class DesignCode:
    name: str
    rules: Mapping[str, list[Rule]]
    """Of each item, from the smallest town."""
    log: tuple[Finding, ...] = ()

    def rule(self, item: str, people: float = math.inf, climate: str | None = None) -> Rule | None:
        """A town between two rows takes the larger's, and one beyond the last row takes that."""
        fitting = [rule for rule in self.rules[item] if rule.climate in (None, climate)]
        return next(
            (rule for rule in fitting if round(people, 0) <= rule.up_to_people), fitting[-1] if fitting else None
        )

    def value(self, item: str, people: float = math.inf) -> float:
        rule = self.rule(item, people)
        assert rule is not None
        return rule.value


def load_code(path: Path | None) -> DesignCode:
    """Ecuador's, with whatever items the user's file gives in its place."""
    name, rules = _entries(shipped_table("code.csv", COLUMNS))
    if path is None:
        return DesignCode(name, rules)
    own_name, own = _entries(read_table(path, COLUMNS, required=("item", "value")))
    missing = tuple(Phrase(f"code.{item}") for item in RANGES if item not in own)
    log = (assumption("code-filled", file=path.name, name=name, items=ListPhrase(missing)),) * bool(missing)
    code = DesignCode(own_name or path.stem, rules | own, log)
    for low, high in (("min_pressure", "max_pressure"), ("min_velocity", "max_velocity")):
        if code.value(low) >= code.value(high):
            raise InputError(
                error("code-crossed", file=str(path), low=Phrase(f"code.{low}"), high=Phrase(f"code.{high}"))
            )
    return code


def climate_named(text: str) -> str | None:
    return spellings("climate", CLIMATES).get(key_of(text))


def _entries(rows: list[Row]) -> tuple[str, dict[str, list[Rule]]]:
    known, name, rules = spellings("code", ITEMS), "", defaultdict[str, list[Rule]](list)
    for row in rows:
        item = known.get(key_of(row.text("item")))
        if item is None:
            meant = nearest(row.text("item"), known)
            items = tuple(Phrase(f"code.{at}") for at in ([meant] if meant else ITEMS))
            raise row.fault("unknown-item", value=row.text("item"), items=items)
        if item == "format":
            if row.number("value", 1, 1e6) > FORMAT:
                raise row.fault("newer-format")
        elif item == "name":
            name = row.text("value")
        else:
            rule = _rule(row, item)
            if any((at.up_to_people, at.climate) == (rule.up_to_people, rule.climate) for at in rules[item]):
                raise row.fault("table-repeated-row", name=row.text("item"))
            rules[item].append(rule)
    return name, {item: sorted(own, key=lambda rule: rule.up_to_people) for item, own in rules.items()}


def _rule(row: Row, item: str) -> Rule:
    read = row.percent if item.endswith("_percent") else row.number
    value, low, high = (read(at, *RANGES[item]) if row.text(at) else None for at in ("value", "low", "high"))
    ends = [end for end in (low, high) if end is not None]
    if value is None:
        value = sum(ends) / len(ends) if ends else read("value", *RANGES[item])
    climate = climate_named(row.text("climate"))
    if row.text("climate") and (climate is None or item != "allowance"):
        raise row.fault("code-climate", value=row.text("climate"))
    rule = Rule(row.count("up_to_people") if row.text("up_to_people") else math.inf, climate, value, low, high)
    if not rule.allows(value):
        raise row.fault("code-range")
    return rule
