"""Reads vector files with GDAL: Shapefile, DBF, GeoPackage, GeoJSON, KML and KMZ."""

from __future__ import annotations

import codecs
import io
import json
import re
import tempfile
import threading
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from remanso._internal import textfile
from remanso._internal.findings import InputError, error

SUFFIXES = (".shp", ".gpkg", ".geojson", ".json", ".kml", ".kmz", ".zip")
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_SIGNATURES = {".shp": b"\x00\x00\x27\x0a", ".gpkg": b"SQLite format 3"}
_FAILURES = (
    DataSourceError,
    DataLayerError,
    zipfile.BadZipFile,
    zlib.error,
    UnicodeError,
    json.JSONDecodeError,
    RecursionError,
)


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
                with _copies(
                    {".gpkg": data, ".gpkg-wal": textfile.read_bytes(journal) if journal.exists() else b""}
                ) as copy:
                    return _layers(copy.with_suffix(".gpkg"), path.stem)
            return _layers(_kml(data) if suffix == ".kml" else _geojson(data), path.stem, is_one=suffix != ".kml")
    except _FAILURES:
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


def _layers(source: Path | bytes, stem: str, is_one: bool = False) -> list[Content]:
    listed = [(place, name) for place, (name, shape) in enumerate(pyogrio.list_layers(source)) if shape]
    return [_read(source, stem if is_one else name, layer=place) for place, name in listed]


def _read(source: Path | bytes, name: str, **options: object) -> Content:
    meta, ids, wkb, columns = pyogrio.raw.read(source, return_fids=True, datetime_as_string=True, **options)
    rows = list(zip(*(column.tolist() for column in columns), strict=True)) or [()] * len(ids)
    return Content(name, list(meta["fields"]), rows, wkb, meta["crs"])


def _geojson(data: bytes) -> bytes:
    content = json.loads(textfile.text_of(data))
    if not isinstance(content, dict) or "type" not in content:
        raise DataSourceError
    # GDAL would fetch a coordinate system that is given as a link.
    if isinstance(content.get("crs"), dict) and str(content["crs"].get("type")).lower() not in ("name", "epsg"):
        del content["crs"]
    return json.dumps({"type": content["type"], **content}).encode("ascii")


def _kml(data: bytes) -> bytes:
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", textfile.text_of(data)).strip()
    if "<kml" not in text[:2000]:
        raise DataSourceError
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + text.encode("utf-8")


def _archive(data: bytes, path: Path) -> list[Content]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    textfile.refuse_huge_archive(archive, str(path))
    members = [Path(name) for name in sorted(archive.namelist()) if not name.startswith("__MACOSX")]
    found = []
    for member in members:
        if member.suffix.lower() == ".kml":
            found += _layers(_kml(archive.read(member.as_posix())), member.stem)
        elif member.suffix.lower() == ".shp":
            own = (part for part in members if part.with_suffix("") == member.with_suffix(""))
            parts = {
                at.suffix.lower(): archive.read(at.as_posix()) for at in own if at.suffix.lower() in _SHAPEFILE_PARTS
            }
            found.append(_shapefile(parts, f"{path}/{member.as_posix()}"))
    if not found:
        raise DataSourceError
    return found


def _shapefile(parts: Mapping[str, bytes], shown: str) -> Content:
    """Its text is read byte for byte and decoded here, since the declared code page is often absent or wrong."""
    main = ".shp" if ".shp" in parts else ".dbf"
    if main == ".shp" and (missing := [suffix for suffix in (".shx", ".dbf") if suffix not in parts]):
        raise InputError(error("shapefile-incomplete", missing, file=shown))
    if main == ".shp" and len(parts[main]) < 2 * int.from_bytes(parts[main][24:28], "big"):
        raise DataSourceError
    with _copies(parts) as copy:
        content = _read(copy.with_suffix(main), Path(shown).stem, encoding="ISO-8859-1", read_geometry=main == ".shp")
    texts = {value for row in [content.headers, *content.rows] for value in row if isinstance(value, str)}
    raw = {text: text.encode("latin-1", "replace") for text in texts if not text.isascii()}
    encoding = _declared(parts.get(".cpg", b"")) or textfile.code_page(b"\n".join(sorted(raw.values())))
    decoded: dict[Any, Any] = {text: textfile.decode(data, encoding) for text, data in raw.items()}
    rows = [tuple(decoded.get(value, value) for value in row) for row in content.rows] if decoded else content.rows
    return Content(content.name, [decoded.get(name, name) for name in content.headers], rows, content.wkb, content.crs)


def _declared(cpg: bytes) -> str | None:
    name = textfile.text_of(cpg).upper().removeprefix("ANSI").strip()
    try:
        codec = codecs.lookup(f"cp{name}" if name.isdecimal() else name).name
    except (LookupError, ValueError):
        return None
    return codec if codec.startswith(("cp", "iso", "gb", "big", "mac")) else None
