"""Reads vector files with GDAL: Shapefile, DBF, GeoPackage, GeoJSON, KML and KMZ."""

from __future__ import annotations

import codecs
import io
import re
import tempfile
import threading
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from remanso._internal import textfile
from remanso._internal.findings import InputError, error
from remanso._internal.inputs.geo import limits, map_text, whole

SUFFIXES = (".shp", ".gpkg", ".geojson", ".json", ".kml", ".kmz", ".zip")
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_SIGNATURES = {".shp": b"\x00\x00\x27\x0a", ".gpkg": b"SQLite format 3"}
_FAILURES = (DataSourceError, DataLayerError, ValueError, RecursionError)
_ZIP_FAILURES = (zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError)
_RANDOM_NAME = re.compile(r"(pyogrio_)?[0-9a-f]{32}")
_EXACT_IN_A_FLOAT = 2**53


@dataclass(frozen=True)
class Content:
    name: str
    headers: list[str]
    rows: list[tuple[object, ...]]
    wkb: Any
    crs: str | None


def read_vector(path: Path, with_shapes: bool = True) -> list[Content]:
    data, suffix = textfile.read_bytes(path), path.suffix.lower()
    try:
        if not data.strip() or not data.startswith(_SIGNATURES.get(suffix, b"")):
            raise DataSourceError
        with warnings.catch_warnings(), gdal_option("LIBKML_LAUNDER_FIELD_NAMES", "NO"):
            # GDAL remarks on measures, and on the names and types of fields, none of which changes what we read.
            warnings.simplefilter("ignore")
            if suffix in (".zip", ".kmz"):
                return _archive(data, path)
            if suffix in (".shp", ".dbf"):
                beside = (part for part in path.parent.iterdir() if part.stem.lower() == path.stem.lower())
                wanted = _SHAPEFILE_PARTS if with_shapes else (".dbf", ".cpg")
                parts = {
                    part.suffix.lower(): textfile.read_bytes(part) for part in beside if part.suffix.lower() in wanted
                }
                return [_shapefile(parts, str(path))]
            if suffix == ".gpkg":
                # QGIS keeps saved edits in this file for as long as it has the layer open.
                journal = path.with_name(f"{path.name}-wal")
                edits = textfile.read_bytes(journal) if journal.exists() else b""
                if not edits and not whole.is_whole_database(data):
                    raise DataSourceError
                with _copies({".gpkg": data, ".gpkg-wal": edits}) as copy:
                    return _layers(copy.with_suffix(".gpkg"), str(path))
            if suffix == ".kml":
                return _layers(map_text.kml(data, str(path)), str(path))
            return _layers(map_text.geojson(data, str(path)), str(path), path.stem)
    except InputError:
        raise
    except (*_FAILURES, *_ZIP_FAILURES):
        raise InputError(error("layer-unreadable", file=str(path))) from None


_OPTIONS_LOCK = threading.RLock()


@contextmanager
def gdal_option(name: str, value: str) -> Iterator[None]:
    # GDAL's options are the whole process's, and another thread would set this one back.
    with _OPTIONS_LOCK:
        pyogrio.set_gdal_config_options({name: value})
        try:
            yield
        finally:
            pyogrio.set_gdal_config_options({name: None})


@contextmanager
def _copies(parts: Mapping[str, bytes]) -> Iterator[Path]:
    """GDAL reads marks such as "!" in a path as commands, and SQLite writes beside the file that it opens."""
    with tempfile.TemporaryDirectory(prefix="remanso-") as folder:
        for suffix, data in parts.items():
            Path(folder, f"layer{suffix}").write_bytes(data)
        yield Path(folder, "layer")


def _layers(source: Path | bytes, file: str, only_name: str | None = None) -> list[Content]:
    listed = [(place, name) for place, (name, shape) in enumerate(pyogrio.list_layers(source)) if shape]
    if isinstance(source, Path):
        counts = (pyogrio.read_info(source, layer=place, force_feature_count=True)["features"] for place, _ in listed)
        limits.refuse_crowded(file, sum(counts))
    # A KML document with no name gets the random one of pyogrio's copy, whose digits could pass for a size.
    named = ((place, Path(file).stem if _RANDOM_NAME.fullmatch(name) else name) for place, name in listed)
    return [_read(source, only_name or name, layer=place) for place, name in named]


def _read(source: Path | bytes, name: str, **options: object) -> Content:
    meta, ids, wkb, columns = pyogrio.raw.read(source, return_fids=True, datetime_as_string=True, **options)
    values = [column.tolist() for column in columns]
    for field, kind, column, own in zip(meta["fields"], meta["dtypes"], columns, values, strict=True):
        # pyogrio turns whole numbers into floats if one is missing, and long cadastral codes then lose digits.
        if kind == "int64" and column.dtype.kind == "f" and (np.abs(column) >= _EXACT_IN_A_FLOAT).any():
            given = np.flatnonzero(np.isfinite(column))
            (exact,) = pyogrio.raw.read(source, fids=ids[given], columns=[field], **options)[3]
            for row, value in zip(given, exact.tolist(), strict=True):
                own[row] = value
    rows = list(zip(*values, strict=True)) or [()] * len(ids)
    return Content(name, list(meta["fields"]), rows, wkb, meta["crs"])


def _archive(data: bytes, path: Path) -> list[Content]:
    members, found = _unpacked(data, str(path)), []
    for member, content in members.items():
        if member.suffix.lower() == ".kml":
            found += _layers(map_text.kml(content, f"{path}/{member}"), str(path))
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
        textfile.refuse_huge_archive(archive, file)
        wanted = {
            PurePosixPath(member.filename.replace("\\", "/")): member
            for member in sorted(archive.infolist(), key=lambda member: member.filename)
            if member.filename.lower().endswith((".kml", *_SHAPEFILE_PARTS))
            and not member.filename.startswith("__MACOSX")
        }
        if sum(member.file_size for member in wanted.values()) > limits.MOST_UNPACKED_BYTES:
            raise InputError(error("archive-too-large", file=file, megabytes=limits.MOST_UNPACKED_BYTES / 1e6))
        # Only these are unpacked a piece at a time, so that a false size does no harm.
        if any(at.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for at in wanted.values()):
            raise NotImplementedError
        return {name: archive.open(member).read(member.file_size + 1) for name, member in wanted.items()}
    except RuntimeError:
        # zipfile's answer to a password, and to a method that it lacks.
        raise InputError(error("archive-locked", file=file)) from None


def _shapefile(parts: Mapping[str, bytes], shown: str) -> Content:
    """Its text is read byte for byte and decoded here, since the declared code page is often absent or wrong."""
    main = ".shp" if ".shp" in parts else ".dbf"
    if main == ".shp":
        if missing := [suffix for suffix in (".shx", ".dbf") if suffix not in parts]:
            raise InputError(error("shapefile-incomplete", missing, file=shown))
        if not whole.is_whole_shapefile(parts[".shp"], parts[".shx"], parts[".dbf"]):
            raise InputError(error("shapefile-damaged", file=shown))
        limits.refuse_crowded(shown, len(parts[".shx"]) // 8)
    elif not whole.is_whole_dbf(parts[main]):
        raise DataSourceError
    options = {"encoding": "ISO-8859-1", "read_geometry": main == ".shp", "ADJUST_TYPE": "YES"}
    system = textfile.text_of(parts.get(".prj", b"")).strip()
    with _copies({**parts, ".prj": system.encode()}) as copy:
        try:
            content = _read(copy.with_suffix(main), Path(shown).stem, **options)
        except _FAILURES:
            copy.with_suffix(".prj").unlink()
            content = _read(copy.with_suffix(main), Path(shown).stem, **options)
    # A system that GDAL cannot read is refused later, unless the study gives one. ArcGIS's "unknown" is in braces.
    crs = content.crs or (None if re.fullmatch(r"(\{[-\w]+\})?", system) else system)
    texts = {value for row in [content.headers, *content.rows] for value in row if isinstance(value, str)}
    raw = {text: text.encode("latin-1", "replace") for text in texts if not text.isascii()}
    encoding = _declared(parts.get(".cpg", b"")) or textfile.code_page(b"\n".join(sorted(raw.values())))
    decoded: dict[Any, Any] = {text: textfile.decode(data, encoding) for text, data in raw.items()}
    rows = [tuple(decoded.get(value, value) for value in row) for row in content.rows] if decoded else content.rows
    return Content(content.name, [decoded.get(name, name) for name in content.headers], rows, content.wkb, crs)


def _declared(cpg: bytes) -> str | None:
    name = textfile.text_of(cpg).upper().removeprefix("ANSI").strip()
    try:
        codec = codecs.lookup(f"cp{name}" if name.isdecimal() else name).name
    except (LookupError, ValueError):
        return None
    return codec if codec.startswith(("cp", "iso", "gb", "big", "mac")) else None
