"""This module reads vector files with GDAL: Shapefile, GeoPackage, GeoJSON, KML and KMZ."""

from __future__ import annotations

import io
import re
import tempfile
import threading
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from remanso._internal.common import text_files
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.geo import size_limits, truncation_check
from remanso._internal.io.geo.gis import geojson_kml_repair
from remanso._internal.io.tables import dbase

SUFFIXES = (".shp", ".gpkg", ".geojson", ".json", ".kml", ".kmz", ".zip")
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_SIGNATURES = {".shp": b"\x00\x00\x27\x0a", ".gpkg": b"SQLite format 3"}
_GDAL_FAILURES = (DataSourceError, DataLayerError, ValueError, RecursionError)
_ZIP_FAILURES = (zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError)
_RANDOM_NAME = re.compile(r"(pyogrio_)?[0-9a-f]{32}")
"""pyogrio names its copy of a file so."""
_EXACT_IN_A_FLOAT = 2**53
_DECIMAL = re.compile(r"\s*[-+]?\d*\.\d+([eE][-+]?\d+)?\s*", re.ASCII)
_ROW_NUMBER_KEY = re.compile(r"(?i)(ogc_|object|[fgo])?id(_\d+)?|pk(uid)?")
"""A primary key so named only counts the rows, and would be taken for an account."""
_UNKNOWN_CRS = re.compile(r"(\{[-\w]+\})?")
"""A .prj file names no coordinate system if it is empty, or holds ArcGIS's code for "unknown" in braces."""
_READING_OPTIONS = {
    "LIBKML_LAUNDER_FIELD_NAMES": "NO",
    # A scanned plan laid over the map would be read as an area.
    "LIBKML_READ_GROUND_OVERLAY": "NO",
    # "01/02/25" would become 25 February 2001, and the code "10-02-03" a date too.
    "OGR_GEOJSON_DATE_AS_STRING": "YES",
}
_OPTIONS_LOCK = threading.RLock()


@dataclass(frozen=True)
class RawGisLayer:
    """A raw GIS layer holds the fields and shapes of one layer as GDAL read them."""

    name: str
    headers: list[str]
    rows: list[tuple[object, ...]]
    wkb: Any
    """An array with each row's shape as well-known binary."""
    crs: str | None
    is_kml: bool = False


def read_gis_vector_file(path: Path) -> list[RawGisLayer]:
    """Read every layer with shapes from a GIS file or a ZIP of them, or refuse a file that is damaged."""
    data = text_files.read_input_file_bytes(path)
    suffix = path.suffix.lower()
    try:
        if not data.strip() or not data.startswith(_SIGNATURES.get(suffix, b"")):
            raise DataSourceError
        with warnings.catch_warnings(), temporary_gdal_options(_READING_OPTIONS):
            # GDAL remarks on measures, and on the names and types of fields, none of which changes what we read.
            warnings.simplefilter("ignore")
            if suffix in (".zip", ".kmz"):
                return _read_zipped_gis_layers(data, path)
            if suffix == ".shp":
                return [_read_shapefile(dbase.read_sidecar_files(path, _SHAPEFILE_PARTS), str(path))]
            if suffix == ".gpkg":
                return _read_geopackage(data, path)
            if suffix == ".kml":
                return _read_kml(data, str(path), path)
            return _read_gis_layers_with_gdal(geojson_kml_repair.repair_geojson(data, str(path)), str(path), path.stem)
    except InputError:
        raise
    except (*_GDAL_FAILURES, *_ZIP_FAILURES):
        raise InputError(error("layer-unreadable", file=str(path))) from None


@contextmanager
def temporary_gdal_options(options: Mapping[str, str]) -> Iterator[None]:
    """Set GDAL's configuration options for the length of a `with` block."""
    # GDAL's options are the whole process's, and another thread would set these back.
    with _OPTIONS_LOCK:
        pyogrio.set_gdal_config_options(dict(options))
        try:
            yield
        finally:
            pyogrio.set_gdal_config_options(dict.fromkeys(options))


@contextmanager
def _copy_gis_files_to_temporary_folder(parts: Mapping[str, bytes]) -> Iterator[Path]:
    """Write a file's parts, given by suffix, to a temporary folder, and yield their path without a suffix.

    GDAL reads marks such as "!" in a path as commands, and SQLite writes beside the file that it opens.
    """
    with tempfile.TemporaryDirectory(prefix="remanso-") as folder:
        for suffix, data in parts.items():
            Path(folder, f"layer{suffix}").write_bytes(data)
        yield Path(folder, "layer")


def _read_geopackage(data: bytes, path: Path) -> list[RawGisLayer]:
    """Read a GeoPackage's layers from a temporary copy, with any edits that are still in its journal file."""
    # QGIS keeps saved edits in this file for as long as it has the layer open.
    journal = path.with_name(f"{path.name}-wal")
    edits = text_files.read_input_file_bytes(journal) if journal.exists() else b""
    if not edits and not truncation_check.is_sqlite_file_untruncated(data):
        raise DataSourceError
    with _copy_gis_files_to_temporary_folder({".gpkg": data, ".gpkg-wal": edits}) as copy:
        return _read_gis_layers_with_gdal(copy.with_suffix(".gpkg"), str(path))


def _read_gis_layers_with_gdal(source: Path | bytes, file: str, fixed_name: str | None = None) -> list[RawGisLayer]:
    """Read the layers with shapes from a GeoPackage's path, or from the bytes of GeoJSON or KML."""
    names = {}
    for index, (name, geometry_type) in enumerate(pyogrio.list_layers(source)):
        if geometry_type:
            names[index] = name
    primary_keys = {}
    if isinstance(source, Path):
        details = {index: pyogrio.read_info(source, layer=index, force_feature_count=True) for index in names}
        size_limits.refuse_too_many_map_shapes(file, sum(info["features"] for info in details.values()))
        for index, info in details.items():
            if not _ROW_NUMBER_KEY.fullmatch(info["fid_column"]):
                primary_keys[index] = info["fid_column"]
    layers = []
    for index, name in names.items():
        # A KML document with no name gets the random one of pyogrio's copy, whose digits could pass for a size.
        if _RANDOM_NAME.fullmatch(name):
            name = Path(file).stem
        layers.append(_read_one_gis_layer_with_gdal(source, fixed_name or name, index, primary_keys.get(index)))
    return layers


def _read_one_gis_layer_with_gdal(source: Path | bytes, name: str, index: int, primary_key: str | None) -> RawGisLayer:
    """Read one layer. A GeoPackage's `primary_key` is added as a field, which QGIS shows and GDAL does not."""
    meta, ids, wkb, arrays = pyogrio.raw.read(source, index, return_fids=True, datetime_as_string=True)
    headers = list(meta["fields"])
    columns = []
    for header, dtype, array in zip(headers, meta["dtypes"], arrays, strict=True):
        values = array.tolist()
        # pyogrio turns whole numbers into floats if one is missing, and long cadastral codes then lose digits.
        became_float = dtype == "int64" and array.dtype.kind == "f"
        if became_float and (np.abs(array) >= _EXACT_IN_A_FLOAT).any():
            filled_rows = np.flatnonzero(np.isfinite(array))
            _, _, _, (exact,) = pyogrio.raw.read(source, index, fids=ids[filled_rows], columns=[header])
            for row, value in zip(filled_rows, exact.tolist(), strict=True):
                values[row] = value
        columns.append(values)
    if primary_key:
        headers.append(primary_key)
        columns.append(ids.tolist())
    rows = list(zip(*columns, strict=True)) or [()] * len(ids)
    return RawGisLayer(name, headers, rows, wkb, meta["crs"])


def _read_kml(data: bytes, shown_name: str, path: Path) -> list[RawGisLayer]:
    """Read KML's folders as layers. A number that its schema declares has a decimal point, with nothing to guess."""
    repaired_kml, decimal_fields = geojson_kml_repair.repair_kml(data, shown_name)

    def parse_value(header: str, value: object) -> object:
        if header in decimal_fields and isinstance(value, str) and _DECIMAL.fullmatch(value):
            return float(value)
        return value

    layers = []
    for layer in _read_gis_layers_with_gdal(repaired_kml, str(path)):
        rows = [tuple(map(parse_value, layer.headers, row)) for row in layer.rows]
        layers.append(replace(layer, rows=rows, is_kml=True))
    return layers


def _read_zipped_gis_layers(data: bytes, path: Path) -> list[RawGisLayer]:
    """Read every KML file and Shapefile in a ZIP or KMZ."""
    members = _unzip_kml_and_shapefiles(data, str(path))
    layers = []
    for member, content in members.items():
        if member.suffix.lower() == ".kml":
            layers += _read_kml(content, f"{path}/{member}", path)
        elif member.suffix.lower() == ".shp":
            stem = _lower_case_path_without_suffix(member)
            parts = {
                other.suffix.lower(): members[other]
                for other in members
                if _lower_case_path_without_suffix(other) == stem
            }
            layers.append(_read_shapefile(parts, f"{path}/{member}"))
    if not layers:
        raise InputError(error("archive-without-layers", file=str(path)))
    return layers


def _lower_case_path_without_suffix(member: PurePosixPath) -> str:
    """Return a member's whole path in lower case, without its suffix."""
    return str(member.with_suffix("")).lower()


def _unzip_kml_and_shapefiles(data: bytes, file: str) -> dict[PurePosixPath, bytes]:
    """Return the KML files and Shapefile parts in a ZIP, or refuse one that is too large or locked."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        wanted = {}
        for member in sorted(archive.infolist(), key=lambda member: member.filename):
            is_map_file = member.filename.lower().endswith((".kml", *_SHAPEFILE_PARTS))
            if is_map_file and not member.filename.startswith("__MACOSX"):
                wanted[PurePosixPath(member.filename.replace("\\", "/"))] = member
        if sum(member.file_size for member in wanted.values()) > size_limits.MAX_UNPACKED_BYTES:
            raise InputError(error("archive-too-large", file=file, megabytes=size_limits.MAX_UNPACKED_BYTES / 1e6))
        # Only these are unpacked a piece at a time, so that a false size does no harm.
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in wanted.values()):
            raise NotImplementedError
        return {name: archive.open(member).read(member.file_size + 1) for name, member in wanted.items()}
    except RuntimeError:
        # zipfile raises this for a password, and for a method of compression that it lacks.
        raise InputError(error("archive-locked", file=file)) from None


def _read_shapefile(parts: Mapping[str, bytes], shown_name: str) -> RawGisLayer:
    """Read a Shapefile from its parts, given by suffix, leaving out the rows that are marked as deleted."""
    if missing := [suffix for suffix in (".shx", ".dbf") if suffix not in parts]:
        raise InputError(error("shapefile-incomplete", missing, file=shown_name))
    if not truncation_check.is_shapefile_untruncated(parts[".shp"], parts[".shx"], parts[".dbf"]):
        raise InputError(error("shapefile-damaged", file=shown_name))
    # The index has eight bytes for each shape.
    size_limits.refuse_too_many_map_shapes(shown_name, len(parts[".shx"]) // 8)
    table = dbase.parse_dbf(parts[".dbf"], parts.get(".cpg", b""), shown_name)
    prj_text = text_files.decode_text_of_unknown_encoding(parts.get(".prj", b"")).strip()
    with _copy_gis_files_to_temporary_folder(
        {".shp": parts[".shp"], ".shx": parts[".shx"], ".prj": prj_text.encode()}
    ) as copy:
        try:
            meta, _, wkb, _ = pyogrio.raw.read(copy.with_suffix(".shp"))
        except _GDAL_FAILURES:
            copy.with_suffix(".prj").unlink()
            meta, _, wkb, _ = pyogrio.raw.read(copy.with_suffix(".shp"))
    if len(wkb) != len(table.rows):
        raise InputError(error("shapefile-damaged", file=shown_name))
    crs = meta["crs"]
    if not crs:
        # A system that GDAL cannot read is refused later, unless the study gives one.
        crs = None if _UNKNOWN_CRS.fullmatch(prj_text) else prj_text
    kept = [index for index, row in enumerate(table.rows) if row is not None]
    rows = [table.rows[index] or () for index in kept]
    return RawGisLayer(Path(shown_name).stem, table.headers, rows, wkb[kept], crs)
