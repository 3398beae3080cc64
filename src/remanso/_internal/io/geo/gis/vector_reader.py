"""Reads vector files with GDAL: Shapefile, GeoPackage, GeoJSON, KML and KMZ."""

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
_FAILURES = (DataSourceError, DataLayerError, ValueError, RecursionError)
_ZIP_FAILURES = (zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError)
_RANDOM_NAME = re.compile(r"(pyogrio_)?[0-9a-f]{32}")
_EXACT_IN_A_FLOAT = 2**53
_DECIMAL = re.compile(r"\s*[-+]?\d*\.\d+([eE][-+]?\d+)?\s*", re.ASCII)
_ROW_NUMBER = re.compile(r"(?i)(ogc_|object|[fgo])?id(_\d+)?|pk(uid)?")
"""A key so named only counts the rows, and would be taken for an account."""
_READING = {
    "LIBKML_LAUNDER_FIELD_NAMES": "NO",
    # A scanned plan laid over the map would be read as an area.
    "LIBKML_READ_GROUND_OVERLAY": "NO",
    # "01/02/25" would become 25 February 2001, and the code "10-02-03" a date too.
    "OGR_GEOJSON_DATE_AS_STRING": "YES",
}


@dataclass(frozen=True)
class Content:
    name: str
    headers: list[str]
    rows: list[tuple[object, ...]]
    wkb: Any
    crs: str | None
    is_kml: bool = False


def read_vector(path: Path) -> list[Content]:
    data, suffix = text_files.read_bytes(path), path.suffix.lower()
    try:
        if not data.strip() or not data.startswith(_SIGNATURES.get(suffix, b"")):
            raise DataSourceError
        with warnings.catch_warnings(), gdal_options(_READING):
            # GDAL remarks on measures, and on the names and types of fields, none of which changes what we read.
            warnings.simplefilter("ignore")
            if suffix in (".zip", ".kmz"):
                return _archive(data, path)
            if suffix == ".shp":
                return [_shapefile(dbase.parts_beside(path, _SHAPEFILE_PARTS), str(path))]
            if suffix == ".gpkg":
                # QGIS keeps saved edits in this file for as long as it has the layer open.
                journal = path.with_name(f"{path.name}-wal")
                edits = text_files.read_bytes(journal) if journal.exists() else b""
                if not edits and not truncation_check.is_whole_database(data):
                    raise DataSourceError
                with _copies({".gpkg": data, ".gpkg-wal": edits}) as copy:
                    return _layers(copy.with_suffix(".gpkg"), str(path))
            if suffix == ".kml":
                return _kml(data, str(path), path)
            return _layers(geojson_kml_repair.geojson(data, str(path)), str(path), path.stem)
    except InputError:
        raise
    except (*_FAILURES, *_ZIP_FAILURES):
        raise InputError(error("layer-unreadable", file=str(path))) from None


_OPTIONS_LOCK = threading.RLock()


@contextmanager
def gdal_options(options: Mapping[str, str]) -> Iterator[None]:
    # GDAL's options are the whole process's, and another thread would set these back.
    with _OPTIONS_LOCK:
        pyogrio.set_gdal_config_options(dict(options))
        try:
            yield
        finally:
            pyogrio.set_gdal_config_options(dict.fromkeys(options))


@contextmanager
def _copies(parts: Mapping[str, bytes]) -> Iterator[Path]:
    """GDAL reads marks such as "!" in a path as commands, and SQLite writes beside the file that it opens."""
    with tempfile.TemporaryDirectory(prefix="remanso-") as folder:
        for suffix, data in parts.items():
            Path(folder, f"layer{suffix}").write_bytes(data)
        yield Path(folder, "layer")


def _layers(source: Path | bytes, file: str, only_name: str | None = None) -> list[Content]:
    listed = [(place, name) for place, (name, shape) in enumerate(pyogrio.list_layers(source)) if shape]
    keys = dict[int, str]()
    if isinstance(source, Path):
        about = {place: pyogrio.read_info(source, layer=place, force_feature_count=True) for place, _ in listed}
        size_limits.refuse_crowded(file, sum(own["features"] for own in about.values()))
        keys = {
            place: own["fid_column"] for place, own in about.items() if not _ROW_NUMBER.fullmatch(own["fid_column"])
        }
    # A KML document with no name gets the random one of pyogrio's copy, whose digits could pass for a size.
    named = ((place, Path(file).stem if _RANDOM_NAME.fullmatch(name) else name) for place, name in listed)
    return [_read(source, only_name or name, place, keys.get(place)) for place, name in named]


def _read(source: Path | bytes, name: str, layer: int, key: str | None) -> Content:
    """`key` names a GeoPackage's primary key, which QGIS shows as a field and GDAL does not."""
    meta, ids, wkb, columns = pyogrio.raw.read(source, layer, return_fids=True, datetime_as_string=True)
    values = [column.tolist() for column in columns]
    for field, kind, column, own in zip(meta["fields"], meta["dtypes"], columns, values, strict=True):
        # pyogrio turns whole numbers into floats if one is missing, and long cadastral codes then lose digits.
        if kind == "int64" and column.dtype.kind == "f" and (np.abs(column) >= _EXACT_IN_A_FLOAT).any():
            given = np.flatnonzero(np.isfinite(column))
            (exact,) = pyogrio.raw.read(source, layer, fids=ids[given], columns=[field])[3]
            for row, value in zip(given, exact.tolist(), strict=True):
                own[row] = value
    headers, values = ([*meta["fields"], key], [*values, ids.tolist()]) if key else (list(meta["fields"]), values)
    return Content(name, headers, list(zip(*values, strict=True)) or [()] * len(ids), wkb, meta["crs"])


def _kml(data: bytes, shown: str, path: Path) -> list[Content]:
    """A number that its schema declares has a decimal point, and nothing about it is left to guess."""
    text, decimal = geojson_kml_repair.kml(data, shown)

    def typed(header: str, value: object) -> object:
        return float(value) if header in decimal and isinstance(value, str) and _DECIMAL.fullmatch(value) else value

    return [
        replace(at, rows=[tuple(map(typed, at.headers, row)) for row in at.rows], is_kml=True)
        for at in _layers(text, str(path))
    ]


def _archive(data: bytes, path: Path) -> list[Content]:
    members, found = _unpacked(data, str(path)), []
    for member, content in members.items():
        if member.suffix.lower() == ".kml":
            found += _kml(content, f"{path}/{member}", path)
        elif member.suffix.lower() == ".shp":
            stem = str(member.with_suffix("")).lower()
            parts = {at.suffix.lower(): own for at, own in members.items() if str(at.with_suffix("")).lower() == stem}
            found.append(_shapefile(parts, f"{path}/{member}"))
    if not found:
        raise InputError(error("archive-without-layers", file=str(path)))
    return found


def _unpacked(data: bytes, file: str) -> dict[PurePosixPath, bytes]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        wanted = {
            PurePosixPath(member.filename.replace("\\", "/")): member
            for member in sorted(archive.infolist(), key=lambda member: member.filename)
            if member.filename.lower().endswith((".kml", *_SHAPEFILE_PARTS))
            and not member.filename.startswith("__MACOSX")
        }
        if sum(member.file_size for member in wanted.values()) > size_limits.MOST_UNPACKED_BYTES:
            raise InputError(error("archive-too-large", file=file, megabytes=size_limits.MOST_UNPACKED_BYTES / 1e6))
        # Only these are unpacked a piece at a time, so that a false size does no harm.
        if any(at.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for at in wanted.values()):
            raise NotImplementedError
        return {name: archive.open(member).read(member.file_size + 1) for name, member in wanted.items()}
    except RuntimeError:
        # zipfile's answer to a password, and to a method that it lacks.
        raise InputError(error("archive-locked", file=file)) from None


def _shapefile(parts: Mapping[str, bytes], shown: str) -> Content:
    if missing := [suffix for suffix in (".shx", ".dbf") if suffix not in parts]:
        raise InputError(error("shapefile-incomplete", missing, file=shown))
    if not truncation_check.is_whole_shapefile(parts[".shp"], parts[".shx"], parts[".dbf"]):
        raise InputError(error("shapefile-damaged", file=shown))
    size_limits.refuse_crowded(shown, len(parts[".shx"]) // 8)
    table = dbase.read_records(parts[".dbf"], parts.get(".cpg", b""), shown)
    system = text_files.text_of(parts.get(".prj", b"")).strip()
    with _copies({".shp": parts[".shp"], ".shx": parts[".shx"], ".prj": system.encode()}) as copy:
        try:
            meta, _, wkb, _ = pyogrio.raw.read(copy.with_suffix(".shp"))
        except _FAILURES:
            copy.with_suffix(".prj").unlink()
            meta, _, wkb, _ = pyogrio.raw.read(copy.with_suffix(".shp"))
    if len(wkb) != len(table.rows):
        raise InputError(error("shapefile-damaged", file=shown))
    # A system that GDAL cannot read is refused later, unless the study gives one. ArcGIS's "unknown" is in braces.
    crs = meta["crs"] or (None if re.fullmatch(r"(\{[-\w]+\})?", system) else system)
    kept = [place for place, row in enumerate(table.rows) if row is not None]
    return Content(Path(shown).stem, table.headers, [table.rows[place] or () for place in kept], wkb[kept], crs)
