"""GeoJSON and KML as GDAL needs them: in UTF-8, within the limits, and with nothing that it would misread."""

from __future__ import annotations

import html
import json
import re

from remanso._internal.common import text_files
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.geo.gis.kml_folders import with_folders_marked
from remanso._internal.io.geo.size_limits import refuse_crowded

_GEOJSON_TYPES = re.compile(
    r"Feature(Collection)?|GeometryCollection|(Multi)?(Point|LineString|Polygon)|Topology", re.IGNORECASE
)
_NUMBER = r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+"
_COMMA = r"\s*+,\s*+"
_PAIR = f"{_NUMBER}{_COMMA}{_NUMBER}"
# Some writers put a comma between places too. Decimal points then tell that from decimal commas.
_PLACE = rf"{_PAIR}(?:{_COMMA}{_NUMBER})?+(?:\s*+,(?=\s|$|[-+]?\d++\.)|(?=\s|$))"
_PLACES = re.compile(rf"(?:\s*+{_PLACE})*+\s*+", re.ASCII)
_COORDINATES = re.compile(r"<(?:\w+:)?coordinates>([^<]*)")
_TYPED_FIELD = re.compile(
    r"<(?:\w+:)?SimpleData(\s[^<>]*?)(?:/>|>((?:[^<]++|<!\[CDATA\[.*?\]\]>)*+)</[^<>]*>)", re.DOTALL
)
_SCHEMA = re.compile(r"</?(?:\w+:)?(?:SchemaData|Schema|SimpleField)\b[^<>]*>")
_DECLARATION = re.compile(r"<(?:\w+:)?SimpleField(\s[^<>]{0,500})>")
_ATTRIBUTE = re.compile(r"""(\w+)\s*=\s*(["'])(.*?)\2""")
_MOST_DIGITS = 18


def geojson(data: bytes, file: str) -> bytes:
    text = text_files.text_of(data)
    refuse_crowded(file, text.count('"Feature"'), text.count("[") - text.count('"coordinates"'))
    try:
        content = json.loads(text, strict=False, parse_int=_whole_number)
    except (ValueError, RecursionError) as failure:
        raise InputError(error("layer-unreadable", file=file, line=getattr(failure, "lineno", None))) from None
    if not isinstance(content, dict) or not _GEOJSON_TYPES.fullmatch(str(content.get("type"))):
        raise InputError(error("layer-unreadable", file=file))
    if isinstance(features := content.get("features"), list):
        # GDAL would pass over one whose type is missing or misspelt.
        content["features"] = [{**(at if isinstance(at, dict) else {}), "type": "Feature"} for at in features]
    # GDAL would fetch a coordinate system that is given as a link.
    if isinstance(content.get("crs"), dict) and str(content["crs"].get("type")).lower() not in ("name", "epsg"):
        del content["crs"]
    return json.dumps({"type": content["type"], **content}).encode("ascii")


def _whole_number(digits: str) -> int | str:
    """GDAL would round a long cadastral code."""
    return int(digits) if len(digits) <= _MOST_DIGITS else digits


def kml(data: bytes, file: str) -> tuple[bytes, set[str]]:
    """With every field as text, and the names of those that were declared as decimal numbers."""
    text = text_files.text_of(data)
    refuse_crowded(file, text.count("Placemark>") // 2)
    lists = list(_COORDINATES.finditer(text))
    refuse_crowded(file, vertices=sum(text.count(",", *at.span(1)) for at in lists) // 2)
    for found in lists:
        # GDAL would stop at the fault, or put a vertex at 0,0.
        if (fit := _PLACES.match(text, *found.span(1))) and fit.end() < found.end():
            line, shown = text.count("\n", 0, fit.end()) + 1, text[fit.end() : found.end()][:60].split("\n")[0]
            raise InputError(error("kml-coordinates", file=file, line=line, text=shown))
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", text).strip()
    if "<kml" not in text[:2000] or text.rfind("<![CDATA[") > text.rfind("]]>"):
        raise InputError(error("layer-unreadable", file=file))
    declared = ({key: value for key, _, value in _ATTRIBUTE.findall(at)} for at in _DECLARATION.findall(text))
    decimal = {html.unescape(at.get("name", "")) for at in declared if at.get("type", "").endswith(("float", "double"))}
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + with_folders_marked(_untyped(text)).encode("utf-8"), decimal


def _untyped(text: str) -> str:
    """GDAL would drop a field that no schema declares, and in a numeric one cut "2,5" to 2 and read a blank as 0."""
    if re.search(r"<Schema\s[^<>]*\bparent\s*=", text):
        # In KML 2.0 and 2.1 a schema is a kind of placemark, which cannot be read without it.
        return text
    return _TYPED_FIELD.sub(r"<Data\1><value>\2</value></Data>", _SCHEMA.sub("", text))
