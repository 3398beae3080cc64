"""Writes layers as a GeoPackage for QGIS, and as a drawing for CAD."""

from __future__ import annotations

import errno
import io
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely
from ezdxf.addons.r12writer import r12writer
from pyogrio.errors import DataLayerError, DataSourceError

from remanso._internal.io.geo.gis.vector_reader import gdal_options

Layer = tuple[str, Sequence[Any], Mapping[str, Sequence[object]]]
"""The kind of shape, the shapes, and the fields."""

_FIXED_DATE = "2000-01-01T00:00:00.000Z"
"""A GeoPackage records when it was written, and the same input must give the same bytes."""


def geopackage(layers: Mapping[str, Layer], crs: str | None) -> bytes:
    """Empty layers are left out."""
    with tempfile.TemporaryDirectory(prefix="remanso-") as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        path = Path(folder, "layers.gpkg")
        with gdal_options({"OGR_CURRENT_DATE": _FIXED_DATE}):
            for name, (shape, shapes, fields) in layers.items():
                if len(shapes):
                    columns = [
                        np.array(own, dtype=object if isinstance(own[0], str) else None) for own in fields.values()
                    ]
                    # Older QGIS warns of any newer version.
                    options = {"layer": name, "geometry_type": shape, "crs": crs, "dataset_options": {"VERSION": "1.2"}}
                    try:
                        pyogrio.raw.write(path, shapely.to_wkb(shapes), columns, list(fields), **options)
                    except (DataSourceError, DataLayerError) as failure:
                        # GDAL tells of a full disk only in SQLite's words.
                        raise OSError(errno.EIO, str(failure).rpartition(": ")[2], folder) from failure
        return path.read_bytes()


@contextmanager
def cad_drawing(content: io.BytesIO) -> Iterator[Any]:
    """In the oldest DXF, which every program opens."""
    text = io.StringIO()
    with r12writer(text) as drawing:
        yield drawing
    content.write(text.getvalue().encode("cp1252", "dxfreplace"))


def cad_text(text: str) -> str:
    """CAD reads %%d as a degree sign, %< as a field and ^ as a control code."""
    return " ".join(text.split()).replace("^", "^ ").replace("%", "%%%" if "%%" in text or "%<" in text else "%")
