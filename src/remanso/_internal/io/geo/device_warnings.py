"""What the engineer should check about the devices that were read."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from remanso._internal.common import units
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.io.geo.coordinate_system import Frame
from remanso._internal.io.geo.devices import CLOSED, NEEDS, Device
from remanso._internal.io.geo.layer import GeoFile
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.vocabulary import mentioned, mentions, words_of

_BESIDE_M = 20.0


def _calls_a_valve_closed(text: str) -> bool:
    """In Mexico a "cerrada" is also a street."""
    others = [word for word in words_of(text) if len(word) > 3 and not mentions("state", word)]
    return mentioned("state", text) in CLOSED and (not others or mentioned("device", text) == "valve")


def closed_in_text(file: GeoFile, entry: DataFile, devices: list[Device], frame: Frame) -> list[Finding]:
    """A text that says "closed" beside an open valve may be about it, or about something else."""
    texts = np.array([at.middle[:2] for at in file.labels if _calls_a_valve_closed(at.text)])
    if not len(texts) or not (valves := [at for at in devices if at.kind == "valve"]):
        return []
    move = frame.placing(texts, entry.crs, entry.units, str(file.path))[0]
    gaps, nearest = KDTree([at.xy for at in valves]).query(move(texts))
    count = sum(not valves[at].is_closed for at in set(nearest[gaps <= _BESIDE_M].tolist()))
    return [warning("closed-in-text", file=str(file.path), count=count)] * bool(count)


def figures_read(devices: list[Device]) -> list[Finding]:
    """What the files gave for each source, tank, pump and PRV, since a column may mean something else."""
    drawn = [at for at in devices if at.kind in NEEDS and at.is_known and at.key is None]
    told = tuple(
        Phrase(
            f"drawn.{at.kind}", {**at.figures, "flow": at.figures.get("flow", 0) / units.LPS, "name": at.name or "?"}
        )
        for at in drawn
        if not at.is_break
    )
    breaks = sum(at.is_break for at in drawn)
    found = [assumption("drawn-figures", figures=told)] if told else []
    return [*found, assumption("break-tanks", count=breaks)] if breaks else found
