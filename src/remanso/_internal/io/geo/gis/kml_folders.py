"""This module renames the KML folders inside a folder of planned works or sewers, since GDAL flattens them all."""

from __future__ import annotations

import html
import re
from dataclasses import dataclass

from remanso._internal.io.geo.size_limits import DEEPEST_NESTING
from remanso._internal.io.vocabulary import find_vocabulary_meanings_in_text

_TOKEN = re.compile(
    r"<!\[CDATA\[.*?(?:\]\]>|\Z)|<!--.*?(?:-->|\Z)"
    r"|<(?P<ends>/?)(?:\w+:)?(?P<tag>Folder|Document|Placemark|NetworkLink|\w+Overlay|Tour|author)\b[^<>]*+(?<!/)>"
    r"|<(?:kml:)?name>(?P<name>(?:[^<]++|<!\[CDATA\[[^<>]*+>)*+)</",
    re.DOTALL,
)
"""A CDATA section or comment to skip, a tag that opens or closes an element that may have a name, or a name."""
_CONTAINERS = ("Folder", "Document")


@dataclass
class _KmlElement:
    """An element is a folder, placemark or other KML node that may have a name."""

    is_container: bool
    parent: _KmlElement | None
    name_match: re.Match[str] | None = None
    child_count: int = 0

    def enclosing_planned_or_sewer_folder(self) -> str | None:
        """Return the name of the nearest folder of planned works or sewers around this one, or None."""
        folder = self.parent
        for _ in range(DEEPEST_NESTING):
            if folder is None or folder.parent is None:
                break
            # A folder that holds everything tells nothing apart.
            if folder.name_match and folder.parent.child_count > 1:
                name = _unescape_kml_name(folder.name_match)
                if "elsewhere" in find_vocabulary_meanings_in_text("layer", name):
                    return name
            folder = folder.parent
        return None


def tag_planned_or_sewer_kml_subfolders(text: str) -> str:
    """Return KML in which each folder inside one of planned works or sewers has that one's name added in brackets."""
    pieces = []
    copied_to = 0
    for folder in _find_named_kml_folders(text):
        ancestor_name = folder.enclosing_planned_or_sewer_folder()
        if folder.name_match and ancestor_name:
            start, end = folder.name_match.span("name")
            new_name = f"{_unescape_kml_name(folder.name_match)} ({ancestor_name})"
            pieces += [text[copied_to:start], html.escape(new_name)]
            copied_to = end
    return "".join([*pieces, text[copied_to:]])


def _find_named_kml_folders(text: str) -> list[_KmlElement]:
    """Return the folders and documents that have a name, in the order of their names in the text."""
    current = _KmlElement(is_container=True, parent=None)
    folders = []
    for token in _TOKEN.finditer(text):
        if token["ends"]:
            current = current.parent or current
        elif token["tag"]:
            is_container = token["tag"] in _CONTAINERS
            if is_container or token["tag"] == "Placemark":
                current.child_count += 1
            current = _KmlElement(is_container, current)
        elif token["name"] is not None and current.is_container and not current.name_match:
            current.name_match = token
            folders.append(current)
    return folders


def _unescape_kml_name(token: re.Match[str]) -> str:
    """Return the text of a name, without its CDATA wrapper or XML escapes."""
    name = token["name"].strip()
    if name.startswith("<![CDATA["):
        return name[len("<![CDATA[") : -len("]]>")].strip()
    return html.unescape(name)
