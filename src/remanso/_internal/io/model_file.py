"""This module loads a network model from an .inp file or from WNTR, and names a model after its file."""

from __future__ import annotations

import os
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from remanso._internal.common import text_files
from remanso._internal.common.findings import Finding, InputError, error
from remanso._internal.io.study_file.toml_text import is_study_file
from remanso._internal.network.inp.reader import read_and_repair_inp_network
from remanso._internal.network.model import Network

_MAP_SUFFIXES = (".dxf", ".dwg", ".shp", ".gpkg", ".geojson", ".kml", ".kmz")
"""Such a file is no model, and needs a study file to build one from it."""


def load_network_model(model: str | os.PathLike[str] | Any) -> tuple[Network, list[Finding]]:
    """Return the network in an .inp file or a WNTR `WaterNetworkModel`, with the findings of reading it."""
    if isinstance(model, str | os.PathLike):
        return _load_inp_file(Path(model))
    if not hasattr(model, "junction_name_list"):
        raise TypeError(
            f"model must be the path of an .inp file or a WNTR WaterNetworkModel, not {type(model).__name__}"
        )
    return _load_wntr_model(model)


def _load_inp_file(path: Path) -> tuple[Network, list[Finding]]:
    if path.suffix.lower() == ".net":
        raise InputError(error("epanet-project-file", file=str(path)))
    if path.suffix.lower() in _MAP_SUFFIXES:
        raise InputError(error("not-a-study-file", file=str(path)))
    return read_and_repair_inp_network(text_files.read_input_file_bytes(path), str(path))


def _load_wntr_model(model: Any) -> tuple[Network, list[Finding]]:
    """Have WNTR write its model as an .inp file, and read that."""
    from wntr.epanet.io import InpFile

    with tempfile.TemporaryDirectory(prefix="remanso-") as folder:
        path = Path(folder, "model.inp")
        InpFile().write(str(path), model, units=model.options.hydraulic.inpfile_units, version=2.2)
        # WNTR's header has the time of writing, which would make each study differ from the last.
        lines = [line for line in path.read_bytes().splitlines(keepends=True) if not line.startswith(b"; Created:")]
    return read_and_repair_inp_network(b"".join(lines), Path(model.name or "wntr.inp").name)


def model_name_from_path(path: Path) -> str:
    """Return a file's name without its suffix, or its folder's name if it is called study.toml, as most studies are."""
    if path.name.lower() == "study.toml":
        return path.absolute().parent.name or path.stem
    return path.stem


def unique_folder_name_per_model(models: Sequence[str | os.PathLike[str] | Any]) -> list[str]:
    """Return a different folder name for each model of a batch.

    It is the name of the model's file, led by that of its folder where two files are named alike, and then numbered.
    """
    paths = [_model_path_or_wntr_name(model) for model in models]
    stem_counts = Counter(path.stem.casefold() for path in paths)
    names: dict[str, str] = {}
    for path in paths:
        if stem_counts[path.stem.casefold()] == 1 or is_study_file(path):
            base_name = model_name_from_path(path)
        else:
            base_name = f"{path.absolute().parent.name}-{path.stem}"
        base_name = base_name.strip(". -") or "model"
        name = base_name
        number = 1
        while name.casefold() in names:
            number += 1
            name = f"{base_name}-{number}"
        names[name.casefold()] = name
    return list(names.values())


def _model_path_or_wntr_name(model: str | os.PathLike[str] | Any) -> Path:
    """Return a model's path, or for a WNTR model its name."""
    if isinstance(model, str | os.PathLike):
        return Path(model)
    return Path(getattr(model, "name", None) or "wntr")
