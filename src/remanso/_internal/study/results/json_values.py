"""This module converts results to values that JSON can hold."""

from __future__ import annotations

import math
from dataclasses import fields, is_dataclass
from enum import Enum
from typing import Any

import numpy as np

from remanso._internal.common.findings import Finding

_DECIMALS = 4


def to_json_value(value: Any, lang: str) -> Any:
    """Convert a result, or any part of one, to dicts, lists and scalars.

    A dataclass becomes a dict of its public fields, and a finding gains its text in the language `lang`. A float is
    rounded to four decimals, or becomes None if it is not finite.
    """
    if is_dataclass(value):
        public_names = [field.name for field in fields(value) if not field.name.startswith("_")]
        entries = {name: to_json_value(getattr(value, name), lang) for name in public_names}
        if isinstance(value, Finding):
            entries["text"] = value.text(lang)
        return entries
    if isinstance(value, tuple | list):
        return [to_json_value(item, lang) for item in value]
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        if not math.isfinite(value):
            return None
        # Adding zero turns -0.0 into 0.0.
        return round(value, _DECIMALS) + 0.0
    return value
