"""A model from an .inp file or from WNTR."""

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
from remanso._internal.network.inp.reader import read_network
from remanso._internal.network.model import Network

_RAW_FILES = (".dxf", ".dwg", ".shp", ".gpkg", ".geojson", ".kml", ".kmz")


def load_model(model: str | os.PathLike[str] | Any) -> tuple[Network, list[Finding]]:
    if isinstance(model, str | os.PathLike):
        path = Path(model)
        if path.suffix.lower() == ".net":
            raise InputError(error("epanet-project-file", file=str(path)))
        if path.suffix.lower() in _RAW_FILES:
            raise InputError(error("not-a-study-file", file=str(path)))
        return read_network(text_files.read_bytes(path), str(path))
    if not hasattr(model, "junction_name_list"):
        raise TypeError(
            f"model must be the path of an .inp file or a WNTR WaterNetworkModel, not {type(model).__name__}"
        )
    from wntr.epanet.io import InpFile

    with tempfile.TemporaryDirectory(prefix="remanso-") as folder:
        path = Path(folder, "model.inp")
        InpFile().write(str(path), model, units=model.options.hydraulic.inpfile_units, version=2.2)
        # WNTR's header has the time of writing, which would make each study differ from the last.
        lines = [line for line in path.read_bytes().splitlines(keepends=True) if not line.startswith(b"; Created:")]
    return read_network(b"".join(lines), Path(model.name or "wntr.inp").name)


def short_name(path: Path) -> str:
    """Every study file is called study.toml, so its folder names it."""
    return (path.name.lower() == "study.toml" and path.absolute().parent.name) or path.stem


def town_names(models: Sequence[str | os.PathLike[str] | Any]) -> list[str]:
    """A folder name for each model: its file's, led by its own folder's where two files are named alike."""
    paths = [
        Path(model if isinstance(model, str | os.PathLike) else getattr(model, "name", None) or "wntr")
        for model in models
    ]
    stems = Counter(path.stem.casefold() for path in paths)
    names: dict[str, str] = {}
    for path in paths:
        wanted = (
            short_name(path)
            if stems[path.stem.casefold()] == 1 or is_study_file(path)
            else f"{path.absolute().parent.name}-{path.stem}"
        )
        name = wanted = wanted.strip(". -") or "model"
        number = 1
        while name.casefold() in names:
            name = f"{wanted}-{(number := number + 1)}"
        names[name.casefold()] = name
    return list(names.values())
