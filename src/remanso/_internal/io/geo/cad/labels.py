"""This module reads a drawing's text entities and leaders as labels."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.tools.text import plain_mtext

from remanso._internal.common.arrays import Floats
from remanso._internal.io.geo.map_layer import MapLabel
from remanso._internal.io.geo.size_limits import LARGEST_COORDINATE

_LETTER_WIDTH = 0.7
"""The width of an average letter, as a share of its height."""
_MTEXT_SHIFTS = (0.5, 0.0, -0.5)
"""The way from a text's anchor to its middle, as a share of its width, if it is aligned left, centre or right."""
_TEXT_SHIFTS = {0: 0.5, 2: -0.5}
"""The same for a single line of text, by its code of alignment: 0 is left and 2 is right."""
_LEADER_GAP_HEIGHTS = 3
"""A text belongs to a leader whose tail lies within this many letter heights."""


def decode_dxf_escapes(text: str) -> str:
    """Return text with its DXF escapes decoded."""
    if text.isascii() and "\\" not in text:
        return text
    # One letter may be written as two escapes, and half of one could not be saved.
    return decode_dxf_unicode(text).encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def read_cad_entity_plain_text(entity: Any) -> str:
    """Return the words of a TEXT, MTEXT or attribute, without formatting and on one line."""
    if entity.dxftype() == "MTEXT":
        return _strip_mtext_formatting(entity.text)
    return " ".join(decode_dxf_escapes(entity.plain_text()).split())


def _strip_mtext_formatting(mtext: str) -> str:
    """Return an MTEXT's plain words. A stacked fraction is written out, so that 1½ does not become 11."""
    unstacked = re.sub(r"\\S(\d+)[#/^] ?(\d+);", r" \1/\2", decode_dxf_escapes(mtext))
    return " ".join(str(plain_mtext(unstacked)).split())


def read_cad_text_as_label(entity: Any, layer: str) -> MapLabel:
    """Return a TEXT, MTEXT or attribute as a label, with its middle estimated from the number of its letters."""
    text = read_cad_entity_plain_text(entity)
    if entity.dxftype() == "MTEXT":
        anchor = entity.dxf.insert
        height = entity.dxf.char_height
        direction = entity.get_text_direction()
        shift = _MTEXT_SHIFTS[(entity.dxf.attachment_point - 1) % 3]
    else:
        _, first_point, second_point = entity.get_placement()
        ocs = entity.ocs()
        height = entity.dxf.height
        anchor = ocs.to_wcs(first_point if second_point is None else first_point.lerp(second_point))
        rotation = math.radians(entity.dxf.rotation)
        direction = ocs.to_wcs((math.cos(rotation), math.sin(rotation), 0))
        shift = _TEXT_SHIFTS.get(entity.dxf.halign, 0.0)
    angle = math.atan2(direction[1], direction[0])
    xyz = np.array(anchor.xyz)
    distance_to_middle = shift * _LETTER_WIDTH * height * len(text)
    middle = xyz + distance_to_middle * np.array([math.cos(angle), math.sin(angle), 0])
    return MapLabel(text, layer, xyz, middle, height, angle)


def read_cad_multileader_labels(entity: Any, layer: str) -> Iterator[MapLabel]:
    """Yield a multileader's text once at each of its tips, or where it is written if it has none."""
    content = entity.context.mtext
    if not content:
        return
    text = _strip_mtext_formatting(content.default_content)
    tips = []
    for leader in entity.context.leaders:
        tips += [line.vertices[0] for line in leader.lines if line.vertices]
    for tip in tips or [content.insert]:
        yield MapLabel(text, layer, np.array(tip.xyz), np.array(tip.xyz), entity.context.char_height, None)


def move_labels_to_leader_tips(leaders: list[Floats], labels: list[MapLabel]) -> None:
    """Move each label at the tail of a leader to its tip, in place, since that is what the text speaks of."""
    if not leaders or not labels:
        return
    from scipy.spatial import KDTree

    anchors = KDTree(_clip_coordinates_to_finite(np.array([label.xyz[:2] for label in labels])))
    for leader in leaders:
        gap, index = anchors.query(_clip_coordinates_to_finite(leader[-1, :2]))
        if gap <= _LEADER_GAP_HEIGHTS * labels[index].height:
            labels[index] = replace(labels[index], xyz=leader[0], middle=leader[0], angle=None)


def _clip_coordinates_to_finite(xy: Floats) -> Floats:
    return np.clip(np.nan_to_num(xy), -LARGEST_COORDINATE, LARGEST_COORDINATE)
