"""Names a KML's folders by their path. GDAL flattens them, so "Proyectada/PVC 110" would pass for pipes that exist."""

from __future__ import annotations

import html
import re
from dataclasses import dataclass

from remanso._internal.inputs.geo.limits import DEEPEST_BLOCKS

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

    def path(self) -> list[str]:
        """Less the folders around it that hold everything, whose names tell nothing apart."""
        names, at = list[str](), self
        while at.parent and len(names) < DEEPEST_BLOCKS:
            if at.name and (at is self or at.parent.children > 1):
                names.append(_plain(at.name["name"]))
            at = at.parent
        return names[::-1]


def named_by_path(text: str) -> str:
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
        if folder.name and len(path := folder.path()) > 1:
            pieces += [text[done : folder.name.start("name")], html.escape("/".join(path))]
            done = folder.name.end("name")
    return "".join([*pieces, text[done:]])


def _plain(name: str) -> str:
    name = name.strip()
    return name[9:-3].strip() if name.startswith("<![CDATA[") else html.unescape(name)
