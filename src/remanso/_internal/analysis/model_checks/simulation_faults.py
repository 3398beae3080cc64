"""This module finds the faults that show when a model is run, and names the elements that are likely to cause them."""

from __future__ import annotations

import numpy as np

from remanso._internal.common.arrays import Ints
from remanso._internal.common.findings import Finding, error, note, warning
from remanso._internal.common.i18n import format_clock_time
from remanso._internal.hydraulics.epanet.toolkit_codes import UNBALANCED, UNSTABLE
from remanso._internal.hydraulics.run_results import RunEnding, RunResults
from remanso._internal.hydraulics.valve_states import find_pressure_valves_in_wrong_state
from remanso._internal.network.model import LinkKind, LinkStatus

_RECENT_STEPS = 200
"""The number of steps, at the end of a run that was cut short, in which chatter is looked for."""
_CHATTER_SWITCHES = 10
"""A link or a tank chatters if it changes state this many times in the recent steps."""
_AT_LIMIT_M = 1e-3
"""A tank's level this close to its top or bottom is at that limit."""
_FASTEST_LINKS_NAMED = 3
_PUMP_WARNING = 4
"""EPANET's warning code for a pump that cannot deliver enough flow or head."""
_VALVE_WARNING = 5
"""EPANET's warning code for a valve that cannot deliver enough flow."""
_NEGATIVE_BELOW_M = -0.01
_ABSURD_PRESSURE_M = 400


def find_simulation_faults(run: RunResults) -> list[Finding]:
    """Return the faults of a run. If the run failed, the reason for that is the only finding."""
    if failure := _explain_simulation_failure(run):
        return [failure]
    return [
        *_report_supply_interruptions(run),
        *_report_link_status_problems(run),
        *_report_negative_or_extreme_pressures(run),
    ]


def _explain_simulation_failure(run: RunResults) -> Finding | None:
    """Return the error that says why the run was cut short or did not converge, or None if it is sound."""
    if run.ending in (RunEnding.TOO_MANY_STEPS, RunEnding.TOO_SLOW):
        return _explain_simulation_timeout(run)
    if run.is_complete_and_balanced:
        return None
    unbalanced_steps = np.flatnonzero(run.warning == UNBALANCED)
    step = int(unbalanced_steps[0]) if len(unbalanced_steps) else len(run.time_s) - 1
    likely_links = _links_with_chattering_status(run, step, steps_back=1, min_switches=1)
    if not len(likely_links):
        fastest_first = np.argsort(-np.nan_to_num(run.velocity_ms(step)), kind="stable")
        likely_links = fastest_first[:_FASTEST_LINKS_NAMED]
    return error("not-converged", run.network.links.select_ids(likely_links), time=format_clock_time(run.time_s[step]))


def _explain_simulation_timeout(run: RunResults) -> Finding:
    """Return the error for a run that took too long, naming the tanks or links that chatter if there are any."""
    nodes, links = run.network.nodes, run.network.links
    step_count = len(run.time_s)
    time = format_clock_time(run.time_s[-1])
    switching = _links_with_chattering_status(
        run, step_count - 1, steps_back=_RECENT_STEPS, min_switches=_CHATTER_SWITCHES
    )
    switching_ends = np.concatenate([links.start[switching], links.end[switching]])
    tanks_beside = np.intersect1d(switching_ends, nodes.tanks)
    tanks = np.union1d(tanks_beside, _tanks_chattering_at_full_or_empty(run))
    if len(tanks):
        return error("tanks-chatter", nodes.select_ids(tanks), steps=step_count, time=time)
    code = "links-chatter" if len(switching) else "run-too-slow"
    return error(code, links.select_ids(switching), steps=step_count, time=time)


def _links_with_chattering_status(run: RunResults, step: int, steps_back: int, min_switches: int) -> Ints:
    """Return the links that change status at least `min_switches` times in the steps that lead up to `step`."""
    status = run.status[max(step - steps_back, 0) : step + 1]
    switches = (np.diff(status, axis=0) != 0).sum(axis=0)
    return np.flatnonzero(switches >= min_switches)


def _tanks_chattering_at_full_or_empty(run: RunResults) -> Ints:
    """Return the tanks that keep touching their top or bottom and leaving it again."""
    nodes = run.network.nodes
    level_m = run.pressure_m[-_RECENT_STEPS:, nodes.tanks, None]
    limits_m = nodes.level_m[nodes.tanks, 1:]
    is_at_limit = (np.abs(level_m - limits_m) < _AT_LIMIT_M).any(axis=2)
    switches = np.diff(is_at_limit, axis=0).sum(axis=0)
    return np.asarray(nodes.tanks[switches >= _CHATTER_SWITCHES])


def _report_supply_interruptions(run: RunResults) -> list[Finding]:
    """Report customers who lose supply, with the dry tanks or closed links behind the first interruption."""
    if not run.is_customer_cut_off.any():
        return []
    nodes, links = run.network.nodes, run.network.links
    first_step = int(run.is_customer_cut_off.any(axis=1).argmax())
    customers = nodes.select_ids(np.flatnonzero(run.is_customer_cut_off.any(axis=0)))
    time = format_clock_time(run.time_s[first_step])
    dry_tanks = run.empty_tanks(first_step)
    if len(dry_tanks):
        return [error("tank-runs-dry", customers, tanks=nodes.select_ids(dry_tanks), time=time)]
    is_supplied = run.supplied[first_step]
    is_on_boundary = is_supplied[links.start] != is_supplied[links.end]
    blocks_supply = is_on_boundary & (run.status[first_step] == LinkStatus.CLOSED)
    return [error("supply-interrupted", customers, links=links.select_ids(blocks_supply), time=time)]


def _report_link_status_problems(run: RunResults) -> list[Finding]:
    """Report EPANET's warnings about links, and valves whose status contradicts their pressures."""
    findings = []
    for epanet_code, finding_code in (
        (UNSTABLE, "unstable"),
        (_PUMP_WARNING, "pump-off-curve"),
        (_VALVE_WARNING, "valve-starved"),
    ):
        steps = np.flatnonzero(run.warning == epanet_code)
        if len(steps):
            link_ids = _links_causing_epanet_warning(run, epanet_code)
            findings.append(warning(finding_code, link_ids, time=format_clock_time(run.time_s[steps[0]])))
    valves = find_pressure_valves_in_wrong_state(run)
    if len(valves):
        findings.append(warning("valve-contradiction", run.network.links.select_ids(valves)))
    return findings


def _links_causing_epanet_warning(run: RunResults, epanet_code: int) -> tuple[str, ...]:
    """Return the IDs of the links that may have caused one of EPANET's warnings, since its code names none."""
    links = run.network.links
    step = int((run.warning == epanet_code).argmax())
    is_closed = run.status[step] == LinkStatus.CLOSED
    if epanet_code == _PUMP_WARNING:
        is_possible = (links.kind == LinkKind.PUMP) & (links.controlled | (links.status != LinkStatus.CLOSED))
        is_likely = is_possible & (~is_closed | ~links.controlled)
    elif epanet_code == _VALVE_WARNING:
        is_possible = np.isin(links.kind, (LinkKind.PRV, LinkKind.PSV, LinkKind.FCV))
        is_likely = (links.kind == LinkKind.FCV) & ~is_closed
    else:
        is_possible = (links.kind != LinkKind.PIPE) & ~links.always_closed
        has_just_switched = run.status[step] != run.status[max(step - 1, 0)]
        is_likely = is_possible & has_just_switched
    return links.select_ids(np.flatnonzero(is_likely if is_likely.any() else is_possible))


def _report_negative_or_extreme_pressures(run: RunResults) -> list[Finding]:
    """Report negative and absurdly high pressures. A negative one where nobody draws water is only a note."""
    network = run.network
    pressure_m = np.where(run.supplied & network.has_real_elevation, run.pressure_m, 0)
    lowest_m = pressure_m.min(axis=0)
    highest_m = pressure_m.max(axis=0)
    lowest_first = np.argsort(lowest_m, kind="stable")
    findings = []
    for make_finding, code, among in (
        (warning, "negative-pressure", run.has_customers),
        (note, "negative-pressure-idle", ~run.has_customers),
    ):
        negative = [node for node in lowest_first if among[node] and lowest_m[node] < _NEGATIVE_BELOW_M]
        if negative:
            worst_node = negative[0]
            worst_step = int(pressure_m[:, worst_node].argmin())
            time = format_clock_time(run.clock_s(worst_step))
            findings.append(
                make_finding(code, network.nodes.select_ids(negative), pressure=lowest_m[worst_node], time=time)
            )
    is_absurd = highest_m > _ABSURD_PRESSURE_M
    if is_absurd.any():
        findings.append(warning("absurd-pressure", network.nodes.select_ids(is_absurd), pressure=highest_m.max()))
    return findings
