"""The options that were typed, as the public functions take them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any


def given_options(typed: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Where nothing was typed the parser gives False or an empty list, which must not override a study file."""
    return {
        name: typed[name]
        for name in names
        if name in typed and typed[name] is not False and typed[name] not in (None, (), [])
    }
