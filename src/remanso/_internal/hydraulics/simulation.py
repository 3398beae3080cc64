"""A fresh run of a network's own text, over its whole period."""

from __future__ import annotations

import time

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.findings import InputError, error
from remanso._internal.hydraulics.epanet.project import EngineError, Project
from remanso._internal.hydraulics.epanet.toolkit_codes import LinkValue, NodeValue
from remanso._internal.hydraulics.run_limits import MAX_SECONDS, refuse_if_too_long, steps_allowed
from remanso._internal.hydraulics.run_results import Ending, RunResults, adjustable_links
from remanso._internal.hydraulics.tank_limits import tanks_at_limits
from remanso._internal.network.model import LinkKind, LinkStatus, Network

# No network has such a head or flow, and arithmetic on it would overflow single precision.
_RUNAWAY = 1e15


def simulate(network: Network) -> RunResults:
    """Run the network. A run that cannot be finished comes back as far as it got, and says why."""
    refuse_if_too_long(network)
    try:
        return _run(network)
    except MemoryError:
        pass  # Raised below, once the exception has let go of the tables.
    raise InputError(error("run-out-of-memory", file=network.inp.name))


def _run(network: Network) -> RunResults:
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
                with tanks_at_limits(project, network):
                    now, warning = project.solve()
            except EngineError:
                ending = Ending.HALTED
                break
            if (state := _read(project, network, has_pipe_leaks, adjustable)) is None:
                ending = Ending.HALTED
                break
            instants.append(now)
            warnings.append(warning)
            tables.append(state)
            if project.advance() == 0:
                ending = Ending.COMPLETE if now >= network.times.duration_s else Ending.HALTED
            elif len(instants) > steps_allowed(network, now):
                ending = Ending.TOO_MANY_STEPS
            elif time.monotonic() > deadline:
                ending = Ending.TOO_SLOW
    if not tables:
        raise InputError(error("unsolvable", file=network.inp.name))
    pressure, outflow, leak, flow, status, setting = (np.array(table) for table in zip(*tables, strict=True))
    return RunResults(
        network, ending, np.array(instants), np.array(warnings), pressure, outflow, leak, flow, status, setting
    )


def _read(project: Project, network: Network, has_pipe_leaks: bool, adjustable: Ints) -> tuple[Floats, ...] | None:
    """The current instant, or None if it has run away. EPANET gives no warning of a solution that is NaN."""
    scales = network.scales
    head, outflow, leak = map(project.node_values, (NodeValue.HEAD, NodeValue.OUTFLOW, NodeValue.EMITTER_FLOW))
    flow, status, setting = map(project.link_values, (LinkValue.FLOW, LinkValue.STATUS, LinkValue.SETTING))
    if not all(np.abs(values).max() < _RUNAWAY for values in (head, outflow, flow)):
        return None
    if has_pipe_leaks:
        leak += project.node_values(NodeValue.PIPE_LEAK_FLOW)
    # A pump given SPEED 0 passes nothing, yet is reported open.
    status[(network.links.kind == LinkKind.PUMP) & (setting == 0)] = LinkStatus.CLOSED
    tables = (
        head * scales.length_m - network.nodes.elevation_m,
        (outflow - leak) * scales.flow_m3s,
        leak * scales.flow_m3s,
        flow * scales.flow_m3s,
    )
    # Single precision keeps a long run of a large model in memory, and still resolves 0.01 mm of pressure.
    return (*(table.astype(np.float32) for table in tables), status.astype(np.int8), setting[adjustable])
