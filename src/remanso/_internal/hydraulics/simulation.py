"""This module runs an extended period simulation of a network's own .inp text in EPANET."""

from __future__ import annotations

import time

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.findings import InputError, error
from remanso._internal.hydraulics.epanet.project import EpanetError, EpanetProject
from remanso._internal.hydraulics.epanet.toolkit_codes import LinkValue, NodeValue
from remanso._internal.hydraulics.run_limits import MAX_SECONDS, max_hydraulic_steps_by_time, refuse_overlong_simulation
from remanso._internal.hydraulics.run_results import RunEnding, RunResults, links_with_recorded_settings
from remanso._internal.hydraulics.tank_limits import snap_tank_levels_to_limits
from remanso._internal.network.model import LinkKind, LinkStatus, Network

# No network has such a head or flow, and arithmetic on it would overflow single precision.
_DIVERGED_MAGNITUDE = 1e15


def simulate(network: Network) -> RunResults:
    """Simulate the network over its whole period.

    A run that cannot be finished comes back as far as it got, and its `ending` says why. `InputError` is raised if
    EPANET rejects the model, if the run is too long or too large, or if not even its first instant can be solved.
    """
    refuse_overlong_simulation(network)
    try:
        return _run_extended_period_in_epanet(network)
    except MemoryError:
        pass  # The error is raised below, once this exception has let go of the tables.
    raise InputError(error("run-out-of-memory", file=network.inp.name))


def _run_extended_period_in_epanet(network: Network) -> RunResults:
    """Step EPANET through the network's period until it ends or has to stop, and collect each step's results."""
    deadline = time.monotonic() + MAX_SECONDS
    has_pipe_leaks = bool(network.inp.rows("LEAKAGE"))
    adjustable = links_with_recorded_settings(network)
    times_s: list[int] = []
    warnings: list[int] = []
    solutions: list[tuple[Floats, ...]] = []
    ending = None
    with EpanetProject(network.inp) as project:
        project.start()
        while ending is None:
            try:
                with snap_tank_levels_to_limits(project, network):
                    time_s, warning = project.solve()
            except EpanetError:
                ending = RunEnding.HALTED
                break
            solution = _read_epanet_step_results(project, network, has_pipe_leaks, adjustable)
            if solution is None:
                ending = RunEnding.HALTED
                break
            times_s.append(time_s)
            warnings.append(warning)
            solutions.append(solution)
            if project.advance_time_step() == 0:
                ending = RunEnding.COMPLETE if time_s >= network.times.duration_s else RunEnding.HALTED
            elif len(times_s) > max_hydraulic_steps_by_time(network, time_s):
                ending = RunEnding.TOO_MANY_STEPS
            elif time.monotonic() > deadline:
                ending = RunEnding.TOO_SLOW
    if not solutions:
        raise InputError(error("unsolvable", file=network.inp.name))
    pressure, outflow, leak, flow, status, setting = map(np.array, zip(*solutions, strict=True))
    return RunResults(
        network, ending, np.array(times_s), np.array(warnings), pressure, outflow, leak, flow, status, setting
    )


def _read_epanet_step_results(
    project: EpanetProject, network: Network, has_pipe_leaks: bool, adjustable: Ints
) -> tuple[Floats, ...] | None:
    """Return the current pressures, outflows, leaks, flows, statuses and settings, or None if they have diverged.

    EPANET gives no warning of a solution that is NaN.
    """
    scales = network.scales
    head = project.node_values(NodeValue.HEAD)
    outflow = project.node_values(NodeValue.OUTFLOW)
    leak = project.node_values(NodeValue.EMITTER_FLOW)
    flow = project.link_values(LinkValue.FLOW)
    status = project.link_values(LinkValue.STATUS)
    setting = project.link_values(LinkValue.SETTING)
    if not all(np.abs(values).max() < _DIVERGED_MAGNITUDE for values in (head, outflow, flow)):
        return None
    if has_pipe_leaks:
        leak += project.node_values(NodeValue.PIPE_LEAK_FLOW)
    # A pump given SPEED 0 passes nothing, yet is reported open.
    is_stopped_pump = (network.links.kind == LinkKind.PUMP) & (setting == 0)
    status[is_stopped_pump] = LinkStatus.CLOSED

    # Single precision keeps a long run of a large model in memory, and still resolves 0.01 mm of pressure.
    pressure_m = (head * scales.length_m - network.nodes.elevation_m).astype(np.float32)
    outflow_m3s = ((outflow - leak) * scales.flow_m3s).astype(np.float32)
    leak_m3s = (leak * scales.flow_m3s).astype(np.float32)
    flow_m3s = (flow * scales.flow_m3s).astype(np.float32)
    return pressure_m, outflow_m3s, leak_m3s, flow_m3s, status.astype(np.int8), setting[adjustable]
