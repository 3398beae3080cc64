"""This module rewrites GeoJSON and KML for GDAL: in UTF-8, within the limits, and with nothing that it misreads."""

from __future__ import annotations

import html
import json
import re

from remanso._internal.common import text_files
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.geo.gis.kml_folders import tag_planned_or_sewer_kml_subfolders
from remanso._internal.io.geo.size_limits import refuse_too_many_map_shapes

_GEOJSON_TYPES = re.compile(
    r"Feature(Collection)?|GeometryCollection|(Multi)?(Point|LineString|Polygon)|Topology", re.IGNORECASE
)
_NUMBER = r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+"
_COMMA = r"\s*+,\s*+"
_PAIR = f"{_NUMBER}{_COMMA}{_NUMBER}"
# Some writers put a comma between vertices too. Decimal points then tell that from decimal commas.
_VERTEX = rf"{_PAIR}(?:{_COMMA}{_NUMBER})?+(?:\s*+,(?=\s|$|[-+]?\d++\.)|(?=\s|$))"
_VERTEX_LIST = re.compile(rf"(?:\s*+{_VERTEX})*+\s*+", re.ASCII)
_COORDINATES = re.compile(r"<(?:\w+:)?coordinates>([^<]*)")
_TYPED_FIELD = re.compile(
    r"<(?:\w+:)?SimpleData(\s[^<>]*?)(?:/>|>((?:[^<]++|<!\[CDATA\[.*?\]\]>)*+)</[^<>]*>)", re.DOTALL
)
_SCHEMA = re.compile(r"</?(?:\w+:)?(?:SchemaData|Schema|SimpleField)\b[^<>]*>")
_FIELD_DECLARATION = re.compile(r"<(?:\w+:)?SimpleField(\s[^<>]{0,500})>")
_ATTRIBUTE = re.compile(r"""(\w+)\s*=\s*(["'])(.*?)\2""")
_MAX_DIGITS = 18
"""A whole number of up to this many digits always fits in 64 bits."""


def repair_geojson(data: bytes, file: str) -> bytes:
    """Return a GeoJSON file as GDAL needs it, or refuse it if it is too large or is not GeoJSON."""
    text = text_files.decode_text_of_unknown_encoding(data)
    refuse_too_many_map_shapes(
        file, shapes=text.count('"Feature"'), vertices=text.count("[") - text.count('"coordinates"')
    )
    try:
        content = json.loads(text, strict=False, parse_int=_parse_int_keeping_long_codes_as_text)
    except (ValueError, RecursionError) as failure:
        raise InputError(error("layer-unreadable", file=file, line=getattr(failure, "lineno", None))) from None
    if not isinstance(content, dict) or not _GEOJSON_TYPES.fullmatch(str(content.get("type"))):
        raise InputError(error("layer-unreadable", file=file))
    features = content.get("features")
    if isinstance(features, list):
        content["features"] = [_with_geojson_feature_type(feature) for feature in features]
    # GDAL would fetch a coordinate system that is given as a link.
    crs = content.get("crs")
    if isinstance(crs, dict) and str(crs.get("type")).lower() not in ("name", "epsg"):
        del content["crs"]
    type_first = {"type": content["type"], **content}
    return json.dumps(type_first).encode("ascii")


def _with_geojson_feature_type(item: object) -> dict[str, object]:
    """Give an item the type "Feature", since GDAL would pass over one whose type is missing or misspelt."""
    members = item if isinstance(item, dict) else {}
    return {**members, "type": "Feature"}


def _parse_int_keeping_long_codes_as_text(digits: str) -> int | str:
    """Keep a very long number as text, since GDAL would round a long cadastral code."""
    return int(digits) if len(digits) <= _MAX_DIGITS else digits


def repair_kml(data: bytes, file: str) -> tuple[bytes, set[str]]:
    """Return a KML file with every field as text, and the names of the fields that it declares as decimal numbers."""
    text = text_files.decode_text_of_unknown_encoding(data)
    refuse_too_many_map_shapes(file, shapes=text.count("Placemark>") // 2)
    _validate_kml_coordinates(text, file)
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", text).strip()
    has_open_cdata = text.rfind("<![CDATA[") > text.rfind("]]>")
    if "<kml" not in text[:2000] or has_open_cdata:
        raise InputError(error("layer-unreadable", file=file))
    decimal_fields = _find_kml_decimal_field_names(text)
    body = tag_planned_or_sewer_kml_subfolders(_strip_kml_field_types(text))
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + body.encode("utf-8"), decimal_fields


def _validate_kml_coordinates(text: str, file: str) -> None:
    """Refuse too many vertices, and any malformed one, where GDAL would stop reading or put a vertex at 0,0."""
    elements = list(_COORDINATES.finditer(text))
    commas = sum(text.count(",", *element.span(1)) for element in elements)
    refuse_too_many_map_shapes(file, vertices=commas // 2)
    for element in elements:
        valid_part = _VERTEX_LIST.match(text, *element.span(1))
        if valid_part and valid_part.end() < element.end():
            line = text.count("\n", 0, valid_part.end()) + 1
            rest = text[valid_part.end() : element.end()]
            excerpt = rest[:60].split("\n")[0]
            raise InputError(error("kml-coordinates", file=file, line=line, text=excerpt))


def _find_kml_decimal_field_names(text: str) -> set[str]:
    names = set()
    for declaration in _FIELD_DECLARATION.findall(text):
        attributes = {key: value for key, _, value in _ATTRIBUTE.findall(declaration)}
        if attributes.get("type", "").endswith(("float", "double")):
            names.add(html.unescape(attributes.get("name", "")))
    return names


def _strip_kml_field_types(text: str) -> str:
    """Remove a KML file's schemas, and turn its typed fields into plain ones.

    GDAL would drop a field that no schema declares, and in a numeric one cut "2,5" to 2 and read a blank as 0.
    """
    if re.search(r"<Schema\s[^<>]*\bparent\s*=", text):
        # In KML 2.0 and 2.1 a schema is a kind of placemark, which cannot be read without it.
        return text
    without_schemas = _SCHEMA.sub("", text)
    return _TYPED_FIELD.sub(r"<Data\1><value>\2</value></Data>", without_schemas)
