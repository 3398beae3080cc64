"""This module tells the engineer what to check about the devices that were read from a map."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from remanso._internal.common import units
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.io.geo.coordinate_system import ModelCoordinateFrame
from remanso._internal.io.geo.devices import CLOSED_STATES, REQUIRED_FIGURES, MapDevice
from remanso._internal.io.geo.map_layer import GeoFile
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.vocabulary import (
    find_vocabulary_meanings_in_text,
    first_vocabulary_meaning_in_text,
    split_into_normalised_words,
)

_BESIDE_M = 20.0
"""A label this near a valve may be about it."""


def _label_says_valve_is_closed(text: str) -> bool:
    """Tell whether a label says "closed", by itself or of a valve. In Mexico a "cerrada" is also a street."""
    if first_vocabulary_meaning_in_text("state", text) not in CLOSED_STATES:
        return False
    other_words = [
        word
        for word in split_into_normalised_words(text)
        if len(word) > 3 and not find_vocabulary_meanings_in_text("state", word)
    ]
    return not other_words or first_vocabulary_meaning_in_text("device", text) == "valve"


def warn_of_open_valves_labelled_closed(
    file: GeoFile, entry: DataFile, devices: list[MapDevice], frame: ModelCoordinateFrame
) -> list[Finding]:
    """Warn of open valves beside a label that says "closed". They stay open, as it may be about something else."""
    label_xy = np.array([label.middle[:2] for label in file.labels if _label_says_valve_is_closed(label.text)])
    if not len(label_xy):
        return []
    valves = [device for device in devices if device.kind == "valve"]
    if not valves:
        return []
    transform = frame.find_transform_from_file(label_xy, entry.crs, entry.units, str(file.path))
    gaps_m, nearest_valve = KDTree([valve.xy for valve in valves]).query(transform.to_metres(label_xy))
    labelled = set(nearest_valve[gaps_m <= _BESIDE_M].tolist())
    open_count = sum(not valves[index].is_closed for index in labelled)
    if not open_count:
        return []
    return [warning("closed-in-text", file=str(file.path), count=open_count)]


def report_device_values_read_from_map(devices: list[MapDevice]) -> list[Finding]:
    """List what the files gave for each source, tank, pump and PRV, since a column may mean something else."""
    descriptions = []
    break_tanks = 0
    for device in devices:
        is_declared = device.study_key is not None
        if device.kind not in REQUIRED_FIGURES or not device.has_required_model_values or is_declared:
            continue
        if device.is_break_tank:
            break_tanks += 1
        else:
            flow_lps = device.figures.get("flow", 0) / units.LPS
            values = {**device.figures, "flow": flow_lps, "name": device.name or "?"}
            descriptions.append(Phrase(f"drawn.{device.kind}", values))
    findings = []
    if descriptions:
        findings.append(assumption("drawn-figures", figures=tuple(descriptions)))
    if break_tanks:
        findings.append(assumption("break-tanks", count=break_tanks))
    return findings
