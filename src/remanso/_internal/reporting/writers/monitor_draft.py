"""The monitor.toml that a study writes to start from."""

from __future__ import annotations

import textwrap
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from remanso._internal.common.i18n import Translator
from remanso._internal.io.monitor_file.schema import FORMAT
from remanso._internal.io.study_file.toml_text import format_toml_value
from remanso._internal.network import geometry
from remanso._internal.study.results.study import Study, study_detail
from remanso._internal.study.results.telemetry import Instrument, Telemetry


def _with_units(value: Any) -> Any:
    """A pair is a figure with its unit."""
    if isinstance(value, tuple):
        return f"{value[0] + 0.0:.2f} {value[1]}"
    if isinstance(value, dict):
        return {key: _with_units(own) for key, own in value.items()}
    return list(map(_with_units, value)) if isinstance(value, list) else value


def toml_table(heading: str, keys: Mapping[str, Any]) -> str:
    return "".join(
        [f"\n{heading}\n", *(f"{key} = {format_toml_value(_with_units(value))}\n" for key, value in keys.items())]
    )


def monitor_draft(study: Study, say: Translator) -> bytes:
    plan, network = Telemetry(study, say("monitor.whole")), study_detail(study).hydraulics.after.network
    xy = geometry.read_node_coordinates(network)

    def comment(key: str) -> str:
        return "".join(f"# {line}\n" for line in textwrap.wrap(say(f"monitor-draft.{key}"), 110))

    def channel(at: Instrument) -> dict[str, Any]:
        own = (network.links if at.is_link else network.nodes).ids.index(at.element)
        x, y = geometry.xy_or_none(geometry.link_midpoint(network, own, xy) if at.is_link else xy[own])
        place = f"{say('map.pipe' if at.is_link else 'label.column-node')} {at.element}"
        return {
            "name": at.name,
            "kind": at.kind,
            **at.ties,
            "place": place + f", {say.coordinates(x, y)}" * (x is not None),
        }

    works = {"predicted_saving": (max(study.saving.m3_per_day, 0), "m3/d"), "channels": plan.sources}
    parts = [
        comment("head"),
        f"format = {FORMAT}\nname = {format_toml_value(study.name)}\nlanguage = {format_toml_value(say.lang)}\n",
        f'{comment("timezone")}# timezone = "America/Guayaquil"\n',
        toml_table("[works]", works),
        f"{comment('works')}# start = 2027-03-01\n# end = 2027-03-20\n",
        f'\n{comment("mqtt")}# [mqtt]\n# host = "broker.example.org"\n',
        f'\n{comment("modbus")}# [[modbus]]\n# name = "PLC"\n# host = "plc.example.org"\n',
        *(toml_table(f"[[{name}]]", keys) for name in ("districts", "tanks", "valves") for keys in getattr(plan, name)),
        *(toml_table("[[channels]]", channel(at)) for at in plan.instruments),
        f"\n{comment('seal')}",
    ]
    return _sealed("".join(parts).encode("utf-8", "replace"))


def _sealed(content: bytes) -> bytes:
    return content + f"# {zlib.crc32(content):08x}\n".encode("ascii")


def is_untouched(path: Path) -> bool:
    """Whether it is absent, or just as a study wrote it and not yet in use."""
    if not path.is_file():
        return True
    content = path.read_bytes()
    return content == _sealed(content[: -len("# 00000000\n")]) and not path.with_suffix(".db").exists()
