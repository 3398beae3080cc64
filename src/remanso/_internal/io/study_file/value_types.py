"""The kinds of value that a key of the study file takes."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StrictFloat, StrictStr, ValidationInfo

from remanso._internal.common import units
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.units import Dimension

TO_FILL = "?"
"""What `remanso init` writes where the files do not tell."""
_Item = TypeVar("_Item")


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def measured(dimension: Dimension, low: float, high: float, unit: str = "m") -> BeforeValidator:
    """A quantity, to SI. The limits are in `unit`. The reader puts the key's name into any error."""

    def convert(given: object) -> float:
        value = units.quantity(given if type(given) in (int, float) else str(given), dimension, "")  # type: ignore[arg-type]
        units.within(value / dimension.to_si[unit], low, high, "", f" {unit}")
        return value

    return BeforeValidator(convert)


def unit_of(dimension: Dimension, examples: str) -> BeforeValidator:
    """The name of a unit, to its size in SI."""

    def convert(given: object) -> float:
        if not (key := units.unit_key(str(given))) or key not in dimension.to_si:
            raise InputError(error("bad-choice", examples.split(), option="", given=given))
        return dimension.to_si[key]

    return BeforeValidator(convert)


def one_of(choices: Iterable[str]) -> BeforeValidator:
    def convert(given: object) -> str:
        if (name := str(given).strip().lower()) not in choices:
            raise InputError(error("bad-choice", choices, option="", given=given))
        return name

    return BeforeValidator(convert)


def beside(folder: Path, name: str) -> Path:
    """A path from the study's folder. A name from Windows or macOS may differ in case or in its accents' code."""

    def spelling(text: str) -> str:
        return unicodedata.normalize("NFC", text).casefold()

    path = folder / name.strip().replace("\\", "/")
    if not path.exists() and path.parent.is_dir():
        alike = [other for other in path.parent.iterdir() if spelling(other.name) == spelling(path.name)]
        return alike[0] if len(alike) == 1 else path
    return path


def _path(given: object, info: ValidationInfo) -> object:
    if not isinstance(given, str | Path) or not str(given).strip() or not str(given).isprintable():
        raise InputError(error("key-needs-file", option=""))
    return beside(info.context, given) if isinstance(given, str) and info.context else given


def _listed(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


def _crs(given: object) -> str:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        crs = CRS.from_user_input(str(given).strip())
    except CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(error("unknown-crs", option="", given=given))
    return crs.srs


Several = Annotated[tuple[_Item, ...], BeforeValidator(_listed)]
"""A list, or one item by itself."""
Text = Annotated[str, BeforeValidator(lambda given: str(given) if type(given) in (int, float) else given)]
FilePath = Annotated[Path, BeforeValidator(_path)]
Crs = Annotated[str, BeforeValidator(_crs)]
Place = Annotated[tuple[StrictFloat, ...], Field(min_length=2, max_length=2)]
Typed = StrictStr | StrictFloat
"""A quantity that is an option too, and is checked with the options."""
Altitude = Annotated[float, measured(units.ALTITUDE, -450, 6500)]
Depth = Annotated[float, measured(units.DISTANCE, 0, 100)]
LengthUnit = Annotated[float, unit_of(units.DISTANCE, "m mm cm km ft in")]
