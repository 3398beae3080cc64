"""Faults that show when a model is run."""

from __future__ import annotations

import numpy as np

from remanso._internal.common.arrays import Ints
from remanso._internal.common.findings import Finding, error, note, warning
from remanso._internal.common.i18n import clock
from remanso._internal.hydraulics.epanet.toolkit_codes import UNBALANCED, UNSTABLE
from remanso._internal.hydraulics.run_results import Ending, RunResults
from remanso._internal.hydraulics.valve_states import contradicted_valves
from remanso._internal.network.model import LinkKind, LinkStatus

_RECENT_STEPS = 200
_PUMP_WARNING, _VALVE_WARNING = 4, 5
_ABSURD_PRESSURE_M = 400


def run_faults(run: RunResults) -> list[Finding]:
    if failure := _failure(run):
        return [failure]
    return [*_interruptions(run), *_doubtful_states(run), *_impossible_pressures(run)]


def _failure(run: RunResults) -> Finding | None:
    network, last = run.network, len(run.time_s) - 1
    if run.ending in (Ending.TOO_MANY_STEPS, Ending.TOO_SLOW):
        steps, time = len(run.time_s), clock(run.time_s[-1])
        switching = _switching_links(run, last, _RECENT_STEPS, times=10)
        ends = np.concatenate([network.links.start[switching], network.links.end[switching]])
        if len(tanks := np.union1d(np.intersect1d(ends, network.nodes.tanks), _tanks_at_a_limit(run))):
            return error("tanks-chatter", network.nodes.named(tanks), steps=steps, time=time)
        code = "links-chatter" if len(switching) else "run-too-slow"
        return error(code, network.links.named(switching), steps=steps, time=time)
    if run.is_sound:
        return None
    unbalanced = np.flatnonzero(run.warning == UNBALANCED)
    step = int(unbalanced[0]) if len(unbalanced) else last
    suspects = _switching_links(run, step, 1, times=1)
    if not len(suspects):
        suspects = np.argsort(-np.nan_to_num(run.velocity_ms(step)), kind="stable")[:3]
    return error("not-converged", network.links.named(suspects), time=clock(run.time_s[step]))


def _switching_links(run: RunResults, step: int, span: int, times: int) -> Ints:
    switches = (np.diff(run.status[max(step - span, 0) : step + 1], axis=0) != 0).sum(axis=0)
    return np.flatnonzero(switches >= times)


def _tanks_at_a_limit(run: RunResults) -> Ints:
    """Tanks that keep touching their top or bottom and leaving it again."""
    nodes = run.network.nodes
    level = run.pressure_m[-_RECENT_STEPS:, nodes.tanks, None]
    touching = (np.abs(level - nodes.level_m[nodes.tanks, 1:]) < 1e-3).any(axis=2)
    return np.asarray(nodes.tanks[np.diff(touching, axis=0).sum(axis=0) >= 10])


def _interruptions(run: RunResults) -> list[Finding]:
    if not run.cut_off.any():
        return []
    network, step = run.network, int(run.cut_off.any(axis=1).argmax())
    customers, time = network.nodes.named(np.flatnonzero(run.cut_off.any(axis=0))), clock(run.time_s[step])
    if len(dry := run.dry_tanks(step)):
        return [error("tank-runs-dry", customers, tanks=network.nodes.named(dry), time=time)]
    supplied = run.supplied[step]
    barring = (supplied[network.links.start] != supplied[network.links.end]) & (run.status[step] == LinkStatus.CLOSED)
    return [error("supply-interrupted", customers, links=network.links.named(barring), time=time)]


def _doubtful_states(run: RunResults) -> list[Finding]:
    found = []
    for code, name in ((UNSTABLE, "unstable"), (_PUMP_WARNING, "pump-off-curve"), (_VALVE_WARNING, "valve-starved")):
        if len(steps := np.flatnonzero(run.warning == code)):
            found.append(warning(name, _suspects(run, code), time=clock(run.time_s[steps[0]])))
    if len(valves := contradicted_valves(run)):
        found.append(warning("valve-contradiction", run.network.links.named(valves)))
    return found


def _suspects(run: RunResults, code: int) -> tuple[str, ...]:
    """EPANET's warning code names no link, so these are the ones that fit it."""
    links, step = run.network.links, int((run.warning == code).argmax())
    shut = run.status[step] == LinkStatus.CLOSED
    if code == _PUMP_WARNING:
        possible = (links.kind == LinkKind.PUMP) & (links.controlled | (links.status != LinkStatus.CLOSED))
        likely = possible & (~shut | ~links.controlled)
    elif code == _VALVE_WARNING:
        possible = np.isin(links.kind, (LinkKind.PRV, LinkKind.PSV, LinkKind.FCV))
        likely = (links.kind == LinkKind.FCV) & ~shut
    else:
        possible = (links.kind != LinkKind.PIPE) & ~links.always_closed
        likely = possible & (run.status[step] != run.status[max(step - 1, 0)])
    return links.named(np.flatnonzero(likely if likely.any() else possible))


def _impossible_pressures(run: RunResults) -> list[Finding]:
    network, found = run.network, []
    pressure = np.where(run.supplied & network.is_surveyed, run.pressure_m, 0)
    lowest, highest = pressure.min(axis=0), pressure.max(axis=0)
    for code, nodes in (("negative-pressure", run.has_customers), ("negative-pressure-idle", ~run.has_customers)):
        worst_first = [node for node in np.argsort(lowest, kind="stable") if nodes[node] and lowest[node] < -0.01]
        if worst_first:
            time = clock(run.clock_s(int(pressure[:, worst_first[0]].argmin())))
            level = warning if code == "negative-pressure" else note
            found.append(level(code, network.nodes.named(worst_first), pressure=lowest[worst_first[0]], time=time))
    if (absurd := highest > _ABSURD_PRESSURE_M).any():
        found.append(warning("absurd-pressure", network.nodes.named(absurd), pressure=highest.max()))
    return found
