"""Results as plain JSON values."""

from __future__ import annotations

import math
from dataclasses import fields, is_dataclass
from enum import Enum
from typing import Any

import numpy as np

from remanso._internal.common.findings import Finding

_DECIMALS = 4


def plain(value: Any, lang: str) -> Any:
    """Dataclasses as objects, less their private fields; findings with their text in this language."""
    if is_dataclass(value):
        public = (field.name for field in fields(value) if not field.name.startswith("_"))
        entries = {name: plain(getattr(value, name), lang) for name in public}
        return {**entries, "text": value.text(lang)} if isinstance(value, Finding) else entries
    if isinstance(value, tuple | list):
        return [plain(item, lang) for item in value]
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return round(value, _DECIMALS) + 0.0 if math.isfinite(value) else None
    return value
