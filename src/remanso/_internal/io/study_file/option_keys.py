"""This module adds to the tables of study.toml the keys that are declared as options."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, StrictBool, StrictInt, create_model

from remanso._internal.io.options.calculator_declarations import CALCULATOR_OPTIONS
from remanso._internal.io.options.declarations import STUDY_OPTIONS
from remanso._internal.io.options.option import Option, ValueKind
from remanso._internal.io.study_file.value_types import FilePath, OneOrMany, Text, TomlSection, UnparsedQuantity

_Table = TypeVar("_Table", bound=TomlSection)
_TOML_TYPES: dict[ValueKind, Any] = {
    ValueKind.COUNT: StrictInt,
    ValueKind.FILE: FilePath,
    ValueKind.FLAG: StrictBool,
    ValueKind.IDS: OneOrMany[Text],
    ValueKind.NAME: Text,
    ValueKind.NAME_OR_FILE: Text,
    ValueKind.UNIT: Text,
}
"""Every other kind is a quantity, whose unit and range are checked when the options are read."""


def add_option_keys_to_schema(table: str) -> Callable[[type[_Table]], type[_Table]]:
    """Return a class decorator that adds the options of this table. It leaves alone a key that the class has."""

    def decorate(section: type[_Table]) -> type[_Table]:
        declared = CALCULATOR_OPTIONS.get(table, STUDY_OPTIONS)
        keys: dict[str, Any] = {
            name: _option_field_type_and_default(option)
            for name, option in declared.items()
            if option.table == table and name not in section.model_fields
        }
        return create_model(section.__name__, __base__=section, __module__=section.__module__, **keys)

    return decorate


def _option_field_type_and_default(option: Option) -> tuple[Any, Any]:
    """Return the type and the default of the pydantic field that holds an option in study.toml."""
    if option.takes_pairs:
        return Annotated[OneOrMany[UnparsedQuantity], BeforeValidator(_toml_table_to_key_value_texts)], ()
    if option.is_repeated and option.kind is not ValueKind.IDS:
        return OneOrMany[UnparsedQuantity], ()
    return _TOML_TYPES.get(option.kind, UnparsedQuantity) | None, None


def _toml_table_to_key_value_texts(given: Any) -> Any:
    """Turn `{ 2010 = 36659 }` into `["2010=36659"]`, and leave any other value as it is."""
    if isinstance(given, dict):
        return [f"{name}={value}" for name, value in given.items()]
    return given
