"""This module drafts the monitor.toml that a study leaves as a starting point for monitoring its plan."""

from __future__ import annotations

import textwrap
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from remanso._internal.common.arrays import Floats
from remanso._internal.common.i18n import Translator
from remanso._internal.io.monitor_file.schema import FORMAT
from remanso._internal.io.study_file.toml_text import format_toml_value
from remanso._internal.network import geometry
from remanso._internal.network.model import Network
from remanso._internal.study.results.study import Study, simulation_details_of_study
from remanso._internal.study.results.telemetry import PlannedInstrument, TelemetryPlan

_COMMENT_WIDTH = 110
_CHECKSUM_LINE_LENGTH = len("# 00000000\n")


def draft_monitoring_config(study: Study, say: Translator) -> bytes:
    """Return a monitor.toml with the DMAs, tanks, valves and instruments of a study's plan.

    Its last line is a checksum, by which a later study can tell whether the user has edited it.
    """
    telemetry = TelemetryPlan(study, say("monitor.whole"))
    network = simulation_details_of_study(study).hydraulics.after.network
    xy = geometry.read_node_coordinates(network)

    def comment(key: str) -> str:
        lines = textwrap.wrap(say(f"monitor-draft.{key}"), _COMMENT_WIDTH)
        return "".join(f"# {line}\n" for line in lines)

    works = {"predicted_saving": (max(study.saving.m3_per_day, 0), "m3/d"), "channels": telemetry.supply_meters}
    parts = [
        comment("head"),
        f"format = {FORMAT}\nname = {format_toml_value(study.name)}\nlanguage = {format_toml_value(say.lang)}\n",
        f'{comment("timezone")}# timezone = "America/Guayaquil"\n',
        format_toml_table("[works]", works),
        f"{comment('works')}# start = 2027-03-01\n# end = 2027-03-20\n",
        f'\n{comment("mqtt")}# [mqtt]\n# host = "broker.example.org"\n',
        f'\n{comment("modbus")}# [[modbus]]\n# name = "PLC"\n# host = "plc.example.org"\n',
    ]
    parts += [format_toml_table("[[districts]]", keys) for keys in telemetry.districts]
    parts += [format_toml_table("[[tanks]]", keys) for keys in telemetry.tanks]
    parts += [format_toml_table("[[valves]]", keys) for keys in telemetry.valves]
    for instrument in telemetry.instruments:
        place = _describe_instrument_location(instrument, network, xy, say)
        keys = {"name": instrument.name, "kind": instrument.kind, **instrument.channel_keys, "place": place}
        parts.append(format_toml_table("[[channels]]", keys))
    parts.append(f"\n{comment('seal')}")
    return _append_checksum("".join(parts).encode("utf-8", "replace"))


def is_monitor_config_replaceable(path: Path) -> bool:
    """Return whether a monitor.toml may be replaced: it is absent, or it is unedited and has no history database."""
    if not path.is_file():
        return True
    content = path.read_bytes()
    is_unedited = content == _append_checksum(content[:-_CHECKSUM_LINE_LENGTH])
    return is_unedited and not path.with_suffix(".db").exists()


def format_toml_table(heading: str, keys: Mapping[str, Any]) -> str:
    """Return a TOML table under a heading such as "[works]". A tuple of a number and a unit becomes a quantity."""
    lines = [f"\n{heading}\n"]
    for key, value in keys.items():
        lines.append(f"{key} = {format_toml_value(_format_number_unit_tuples(value))}\n")
    return "".join(lines)


def _format_number_unit_tuples(value: Any) -> Any:
    """Replace each tuple of a number and a unit with a text such as "25.00 m", also inside lists and dictionaries."""
    if isinstance(value, tuple):
        number, unit = value
        # Adding zero turns -0.0 into 0.0.
        return f"{number + 0.0:.2f} {unit}"
    if isinstance(value, dict):
        return {key: _format_number_unit_tuples(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_format_number_unit_tuples(item) for item in value]
    return value


def _describe_instrument_location(instrument: PlannedInstrument, network: Network, xy: Floats, say: Translator) -> str:
    """Return the pipe or node where an instrument goes, in words, with its coordinates if it has any."""
    if instrument.is_link:
        element_kind = say("map.pipe")
        point = geometry.link_midpoint(network, network.links.ids.index(instrument.element), xy)
    else:
        element_kind = say("label.column-node")
        point = xy[network.nodes.ids.index(instrument.element)]
    place = f"{element_kind} {instrument.element}"
    x, y = geometry.xy_or_none(point)
    if x is not None:
        place += f", {say.coordinates(x, y)}"
    return place


def _append_checksum(content: bytes) -> bytes:
    return content + f"# {zlib.crc32(content):08x}\n".encode("ascii")
