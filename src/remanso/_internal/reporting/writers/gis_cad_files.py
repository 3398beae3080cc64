"""This module writes layers as a GeoPackage for QGIS, and as a DXF drawing for CAD."""

from __future__ import annotations

import errno
import io
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyogrio
import shapely
from ezdxf.addons.r12writer import r12writer
from pyogrio.errors import DataLayerError, DataSourceError

from remanso._internal.io.geo.gis.vector_reader import temporary_gdal_options

_FIXED_DATE = "2000-01-01T00:00:00.000Z"
"""A GeoPackage records when it was written, and the same input must give the same bytes."""
_GEOPACKAGE_VERSION = "1.2"
"""Older releases of QGIS warn of any newer version."""


class GisLayer(NamedTuple):
    """A GIS layer holds shapes of one type to be written, with their attributes."""

    geometry_type: str
    """The type as GDAL names it, such as "Point" or "LineString"."""
    shapes: Sequence[Any]
    fields: Mapping[str, Sequence[object]]
    """Each field has one value for each shape."""


def encode_geopackage(layers: Mapping[str, GisLayer], crs: str | None) -> bytes:
    """Return a GeoPackage of the layers that are not empty. With a `crs` of None, it has no coordinate system."""
    with tempfile.TemporaryDirectory(prefix="remanso-") as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        path = Path(folder, "layers.gpkg")
        with temporary_gdal_options({"OGR_CURRENT_DATE": _FIXED_DATE}):
            for name, layer in layers.items():
                if not len(layer.shapes):
                    continue
                try:
                    _write_geopackage_layer(path, name, layer, crs)
                except (DataSourceError, DataLayerError) as failure:
                    # GDAL reports a full disk only by SQLite's message, which comes at the end of its own.
                    reason = str(failure).rpartition(": ")[2]
                    raise OSError(errno.EIO, reason, folder) from failure
        return path.read_bytes()


def _write_geopackage_layer(path: Path, name: str, layer: GisLayer, crs: str | None) -> None:
    columns = []
    for values in layer.fields.values():
        dtype = object if isinstance(values[0], str) else None
        columns.append(np.array(values, dtype=dtype))
    pyogrio.raw.write(
        path,
        shapely.to_wkb(layer.shapes),
        columns,
        list(layer.fields),
        layer=name,
        geometry_type=layer.geometry_type,
        crs=crs,
        dataset_options={"VERSION": _GEOPACKAGE_VERSION},
    )


@contextmanager
def open_dxf_writer(content: io.BytesIO) -> Iterator[Any]:
    """Yield a writer of DXF R12, which every CAD program opens. The file goes to `content` when the block ends."""
    text = io.StringIO()
    with r12writer(text) as dxf:
        yield dxf
    content.write(text.getvalue().encode("cp1252", "dxfreplace"))


def escape_dxf_text(text: str) -> str:
    """Return a text on one line, escaped so that CAD shows it as it is.

    CAD would read %%d as a degree sign, %< as a field and ^ as a control code.
    """
    escaped = " ".join(text.split()).replace("^", "^ ")
    if "%%" in text or "%<" in text:
        escaped = escaped.replace("%", "%%%")
    return escaped
