"""This module defines the kinds of value that the keys of study.toml and monitor.toml take.

Its errors leave the key's name blank, and the file's reader fills it in.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StrictFloat, StrictStr, ValidationInfo

from remanso._internal.common import units
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import Dimension

UNFILLED_PLACEHOLDER = "?"
"""The value that `remanso init` writes for the user to replace, where the input files do not give one."""
_Item = TypeVar("_Item")


class TomlSection(BaseModel):
    """This is the base of every table of a TOML file. It is immutable, and refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def quantity_validator(dimension: Dimension, low: float, high: float, unit: str = "m") -> BeforeValidator:
    """Return a validator that converts a quantity to SI, and refuses one outside the limits, which are in `unit`."""

    def convert(given: object) -> float:
        number_or_text: Any = given if _is_number(given) else str(given)
        return units.parse_bounded_quantity(number_or_text, dimension, low, high, unit, "")

    return BeforeValidator(convert)


def unit_validator(dimension: Dimension, examples: str) -> BeforeValidator:
    """Return a validator that converts a unit's name to its size in SI.

    Args:
        examples: The units to suggest in an error, separated by spaces.
    """

    def convert(given: object) -> float:
        key = units.normalise_unit_spelling(str(given))
        if not key or key not in dimension.to_si:
            raise InputError(error("bad-choice", examples.split(), option="", given=given))
        return dimension.to_si[key]

    return BeforeValidator(convert)


def choice_validator(choices: Iterable[str]) -> BeforeValidator:
    """Return a validator that accepts one of these lower-case words, written in any case."""

    def convert(given: object) -> str:
        name = str(given).strip().lower()
        if name not in choices:
            raise InputError(error("bad-choice", choices, option="", given=given))
        return name

    return BeforeValidator(convert)


def resolve_path_in_folder(folder: Path, name: str) -> Path:
    """Return the path of a file that is named relative to a folder.

    A name from Windows or macOS may differ in case or in how its accents are encoded. If the file does not exist and
    exactly one other differs from it only in that way, return that one.
    """
    path = folder / name.strip().replace("\\", "/")
    if path.exists() or not path.parent.is_dir():
        return path
    wanted_name = _normalise_file_name(path.name)
    matches = [other for other in path.parent.iterdir() if _normalise_file_name(other.name) == wanted_name]
    return matches[0] if len(matches) == 1 else path


def _normalise_file_name(name: str) -> str:
    """Return a file's name in one Unicode form and without its case, for comparing."""
    return unicodedata.normalize("NFC", name).casefold()


def _is_number(given: object) -> bool:
    """Tell whether a value is an integer or a float. True and false are neither."""
    return type(given) in (int, float)


def _number_to_text(given: object) -> object:
    """Return a number as text, and any other value as it is."""
    return str(given) if _is_number(given) else given


def _resolve_path_from_toml_folder(given: object, info: ValidationInfo) -> object:
    """Check a file's name, and resolve it from the TOML file's folder, which is the validation's context."""
    if not isinstance(given, str | Path) or not str(given).strip() or not str(given).isprintable():
        raise InputError(error("key-needs-file", option=""))
    if isinstance(given, str) and info.context:
        return resolve_path_in_folder(info.context, given)
    return given


def _wrap_single_value_in_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


def _parse_crs(given: object) -> str:
    """Return the definition of a projected or geographic coordinate reference system. Refuse any other."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        crs = CRS.from_user_input(str(given).strip())
    except CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(error("unknown-crs", option="", given=given))
    return crs.srs


OneOrMany = Annotated[tuple[_Item, ...], BeforeValidator(_wrap_single_value_in_list)]
"""A list, or one item by itself."""
Text = Annotated[str, BeforeValidator(_number_to_text)]
"""Text, which may also be written as a number."""
FilePath = Annotated[Path, BeforeValidator(_resolve_path_from_toml_folder)]
Crs = Annotated[str, BeforeValidator(_parse_crs)]
MapCoordinates = Annotated[tuple[StrictFloat, ...], Field(min_length=2, max_length=2)]
"""The two coordinates of a point on the map."""
UnparsedQuantity = StrictStr | StrictFloat
"""A quantity that is kept as it was written, because it is an option too and is checked with the options."""
Altitude = Annotated[float, quantity_validator(units.ALTITUDE, -450, 6500)]
Depth = Annotated[float, quantity_validator(units.DISTANCE, 0, 100)]
LengthUnit = Annotated[float, unit_validator(units.DISTANCE, "m mm cm km ft in")]
