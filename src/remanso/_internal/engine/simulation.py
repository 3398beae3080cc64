"""A fresh run of a network's own text, over its whole period."""

from __future__ import annotations

import time

import numpy as np

from remanso._internal.arrays import Floats
from remanso._internal.engine.hydraulics import Ending, Hydraulics, adjustable_links
from remanso._internal.engine.project import EngineError, Project
from remanso._internal.engine.tank_limits import snap_to_limits
from remanso._internal.engine.toolkit import LinkValue, NodeValue
from remanso._internal.findings import InputError, error
from remanso._internal.network.model import Network
from remanso._internal.units import SECONDS_PER_DAY

MAX_STEPS = 19_000
MAX_VALUES = 200_000_000
MAX_SECONDS = 600
# Steps beyond the regular ones. Controls and rules need tens a day; a tank that chatters needs thousands.
_EXTRA_STEPS = 1000
_EXTRA_STEPS_PER_DAY = 500


def simulate(network: Network) -> Hydraulics:
    """Run the network. A run that cannot be finished comes back as far as it got, and says why."""
    _refuse_if_too_long(network)
    times, step_s = network.times, network.times.step_s
    deadline = time.monotonic() + MAX_SECONDS
    has_pipe_leaks, adjustable = bool(network.inp.rows("LEAKAGE")), adjustable_links(network)
    instants: list[int] = []
    warnings: list[int] = []
    tables: list[tuple[Floats, ...]] = []
    ending = None
    with Project(network.inp) as project:
        project.start()
        while ending is None:
            try:
                now, warning = project.solve()
            except EngineError:
                ending = Ending.HALTED
                break
            instants.append(now)
            warnings.append(warning)
            tables.append(
                (*_read(project, network, has_pipe_leaks), project.link_values(LinkValue.SETTING)[adjustable])
            )
            allowed = now / step_s + _EXTRA_STEPS + _EXTRA_STEPS_PER_DAY * now / SECONDS_PER_DAY
            if project.advance() == 0:
                ending = Ending.COMPLETE if now >= times.duration_s else Ending.HALTED
            elif len(instants) > min(allowed, MAX_STEPS):
                ending = Ending.TOO_MANY_STEPS
            elif time.monotonic() > deadline:
                ending = Ending.TOO_SLOW
            else:
                snap_to_limits(project, network, outflow_m3s=tables[-1][1])
    if not tables or not np.isfinite(tables[0][0]).all():
        raise InputError(error("unsolvable", file=network.inp.name))
    pressure, outflow, leak, flow, status, setting = (np.array(table) for table in zip(*tables, strict=True))
    if not np.isfinite(pressure).all():
        ending = Ending.HALTED
    return Hydraulics(
        network, ending, np.array(instants), np.array(warnings), pressure, outflow, leak, flow, status, setting
    )


def _read(project: Project, network: Network, has_pipe_leaks: bool) -> tuple[Floats, ...]:
    scales = network.scales
    leak = project.node_values(NodeValue.EMITTER_FLOW)
    if has_pipe_leaks:
        leak += project.node_values(NodeValue.PIPE_LEAK_FLOW)
    tables = (
        project.node_values(NodeValue.HEAD) * scales.length_m - network.nodes.elevation_m,
        (project.node_values(NodeValue.OUTFLOW) - leak) * scales.flow_m3s,
        leak * scales.flow_m3s,
        project.link_values(LinkValue.FLOW) * scales.flow_m3s,
    )
    # Single precision keeps a long run of a large model in memory, and still resolves 0.01 mm of pressure.
    with np.errstate(over="ignore"):
        return (*(table.astype(np.float32) for table in tables), project.link_values(LinkValue.STATUS).astype(np.int8))


def _refuse_if_too_long(network: Network) -> None:
    steps = network.times.duration_s // network.times.step_s + 1
    most = min(MAX_STEPS - _EXTRA_STEPS, MAX_VALUES // (len(network.nodes) + len(network.links)))
    if steps > most:
        raise InputError(error("period-too-long", file=network.inp.name, steps=steps, most=most))
