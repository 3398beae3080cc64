"""Marks the KML folders that lie in one of planned works or sewers, since GDAL flattens them all."""

from __future__ import annotations

import html
import re
from dataclasses import dataclass

from remanso._internal.io.geo.size_limits import DEEPEST_BLOCKS
from remanso._internal.io.vocabulary import mentions

_TOKEN = re.compile(
    r"<!\[CDATA\[.*?(?:\]\]>|\Z)|<!--.*?(?:-->|\Z)"
    r"|<(?P<ends>/?)(?:\w+:)?(?P<tag>Folder|Document|Placemark|NetworkLink|\w+Overlay|Tour|author)\b[^<>]*+(?<!/)>"
    r"|<(?:kml:)?name>(?P<name>(?:[^<]++|<!\[CDATA\[[^<>]*+>)*+)</",
    re.DOTALL,
)
_CONTAINERS = ("Folder", "Document")


@dataclass
class _Element:
    is_container: bool
    parent: _Element | None
    name: re.Match[str] | None = None
    children: int = 0

    def elsewhere(self) -> str | None:
        """The name of such a folder around it. One that holds everything tells nothing apart."""
        at = self.parent
        for _ in range(DEEPEST_BLOCKS):
            if at is None or at.parent is None:
                break
            if at.name and at.parent.children > 1 and "elsewhere" in mentions("layer", name := _plain(at.name["name"])):
                return name
            at = at.parent
        return None


def with_folders_marked(text: str) -> str:
    at, folders = _Element(True, None), list[_Element]()
    for token in _TOKEN.finditer(text):
        if token["ends"]:
            at = at.parent or at
        elif token["tag"]:
            at.children += token["tag"] in (*_CONTAINERS, "Placemark")
            at = _Element(token["tag"] in _CONTAINERS, at)
        elif token["name"] is not None and at.is_container and not at.name:
            at.name = token
            folders.append(at)
    pieces, done = [], 0
    for folder in folders:
        if folder.name and (around := folder.elsewhere()):
            marked = f"{_plain(folder.name['name'])} ({around})"
            pieces += [text[done : folder.name.start("name")], html.escape(marked)]
            done = folder.name.end("name")
    return "".join([*pieces, text[done:]])


def _plain(name: str) -> str:
    name = name.strip()
    return name[9:-3].strip() if name.startswith("<![CDATA[") else html.unescape(name)
