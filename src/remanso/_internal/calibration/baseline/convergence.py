"""This module changes a model so that EPANET solves its whole extended period.

Each change either leaves the hydraulics alone or is stated in a finding. A function that proposes a change returns
the changed network with that finding, or None if the change is not needed or would not help.
"""

from __future__ import annotations

import numpy as np

from remanso._internal.calibration.baseline.constant_power_pumps import give_constant_power_pumps_head_curves
from remanso._internal.calibration.baseline.tank_to_tank_links import fix_tank_to_tank_links
from remanso._internal.common.arrays import Ints
from remanso._internal.common.findings import Finding, assumption, repair, warning
from remanso._internal.common.i18n import format_clock_time
from remanso._internal.hydraulics.epanet.toolkit_codes import UNBALANCED, UNSTABLE
from remanso._internal.hydraulics.run_results import RunEnding, RunResults
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.network import connectivity, edits
from remanso._internal.network.inp import field_parsing
from remanso._internal.network.inp.parser import parse_inp_network
from remanso._internal.network.model import Network, NodeKind

_SLOW_CONVERGENCE_OPTIONS = {"Trials": 200, "CHECKFREQ": 10, "MAXCHECK": 100, "DAMPLIMIT": 0.01}
"""The EPANET manual advises these for networks that are slow to converge."""
_FINE_STEP_S = 600
_STEP_SENSITIVITY = 0.003
"""The finer time step is kept only if it changes the leakage by more than this share."""
_DEFAULT_ACCURACY = 0.001
_FINEST_ACCURACY = 1e-5
_LEVEL_TOLERANCE_M = 1e-3
_MIN_FILLING_M3S = 1e-6


def set_epanet_unbalanced_continue(network: Network) -> tuple[Network, list[Finding]]:
    """Tell EPANET to go on after a step that does not balance, unless the model already does.

    Whether a step balances can differ between EPANET's versions, and one that stops would cut the day short.
    """
    line = network.inp.find_option_row("OPTIONS", "UNBA")
    if line and line.starts_with_keywords("", "CONT"):
        return network, []
    inp = network.inp.with_option("OPTIONS", "Unbalanced", "Continue", 10)
    return parse_inp_network(inp), [repair("unbalanced-continue")]


def simulate_with_convergence_fixes(network: Network, was_steady: bool) -> tuple[RunResults, list[Finding]]:
    """Simulate and fix the model in turn until no fix is left. Return the last run, and a finding for each fix."""
    findings: list[Finding] = []
    while True:
        run = simulate(network)
        fix = next_convergence_fix(run, was_steady)
        if fix is None:
            return run, findings
        network, finding = fix
        findings.append(finding)


def next_convergence_fix(run: RunResults, was_steady: bool) -> tuple[Network, Finding] | None:
    """Return the next change that the run calls for, or None if none is left.

    Args:
        run: A run of the model as it stands.
        was_steady: Whether the user's model lasted less than a day, as a steady-state model does.
    """
    network = run.network
    if fix := give_constant_power_pumps_head_curves(run):
        return fix
    if fix := fix_tank_to_tank_links(run):
        return fix
    tanks = _tanks_needing_fixed_level(run, was_steady)
    if len(tanks):
        code = "steady-tanks-held" if was_steady else "source-tanks-held"
        return edits.with_tanks_as_reservoirs(network, tanks), assumption(code, network.nodes.select_ids(tanks))
    if run.ending is RunEnding.HALTED or np.isin(run.warning, (UNBALANCED, UNSTABLE)).any():
        return _set_solver_options_for_slow_convergence(network)
    return None


def set_finest_solver_accuracy(network: Network) -> tuple[Network, Finding] | None:
    """Set EPANET's finest convergence accuracy. Return None if the model already has it."""
    if field_parsing.read_numeric_inp_option(network.inp, _DEFAULT_ACCURACY, "ACCU") <= _FINEST_ACCURACY:
        return None
    inp = network.inp.with_option("OPTIONS", "Accuracy", f"{_FINEST_ACCURACY:.5f}")
    return parse_inp_network(inp), repair("finest-accuracy")


def shorten_hydraulic_step_if_needed(run: RunResults) -> tuple[Network, Finding] | None:
    """Shorten the hydraulic time step if a tank fills or empties and the leakage depends on the step, else return None.

    EPANET shuts a full tank's inlet for a whole step, which with long steps makes the leakage a matter of luck.
    """
    network = run.network
    tanks = network.nodes.tanks
    limits_m = network.nodes.level_m[tanks, 1:]
    is_at_limit = np.abs(run.pressure_m[1:, tanks, None] - limits_m) < _LEVEL_TOLERANCE_M
    if network.times.step_s <= _FINE_STEP_S or not is_at_limit.any():
        return None
    finer = parse_inp_network(network.inp.with_option("TIMES", "Hydraulic Timestep", format_clock_time(_FINE_STEP_S)))
    finer_run = simulate(finer)
    if not finer_run.is_complete_and_balanced:
        return None
    if np.isclose(finer_run.leakage_m3_per_day, run.leakage_m3_per_day, rtol=_STEP_SENSITIVITY):
        return None
    return finer, repair("finer-step", minutes=_FINE_STEP_S // 60)


def hold_drained_tanks_at_min_level(run: RunResults) -> tuple[Network, Finding] | None:
    """Hold at their lowest level the tanks that the leaks drain. Return None if no empty tank cuts customers off.

    A model's pumps are often timed to its demands alone. At its lowest level, a tank errs on the safe side.
    """
    if not run.is_customer_cut_off.any():
        return None
    empty_tanks = _tanks_empty_at_first_supply_loss(run)
    if not len(empty_tanks):
        return None
    network = edits.with_tanks_as_reservoirs(run.network, empty_tanks, at_lowest=True)
    return network, warning("drained-tanks-held", run.network.nodes.select_ids(empty_tanks))


def _set_solver_options_for_slow_convergence(network: Network) -> tuple[Network, Finding] | None:
    """Raise the solver's options to those advised for slow convergence. Return None if none is lower."""
    inp = network.inp
    for name, value in _SLOW_CONVERGENCE_OPTIONS.items():
        if field_parsing.read_numeric_inp_option(inp, 0, name.upper()[:5]) < value:
            inp = inp.with_option("OPTIONS", name, value)
    if inp is network.inp:
        return None
    return parse_inp_network(inp), repair("patient-solver")


def _tanks_needing_fixed_level(run: RunResults, was_steady: bool) -> Ints:
    """Return the tanks that must keep a fixed level for the run to supply its customers.

    In a steady-state model a tank is only a level. In any model, a tank that nothing fills stands for the source.
    """
    network = run.network
    tanks = network.nodes.tanks
    if was_steady and (run.is_customer_cut_off.any() or run.ending is RunEnding.TOO_MANY_STEPS):
        return tanks
    if not run.is_customer_cut_off.any():
        return tanks[:0]
    empty_tanks = _tanks_empty_at_first_supply_loss(run)
    component = connectivity.label_connected_nodes(network, ~network.links.always_closed)
    has_reservoir = np.isin(component[empty_tanks], component[network.nodes.kind == NodeKind.RESERVOIR])
    never_fills = run.outflow_m3s[:, empty_tanks].max(axis=0) < _MIN_FILLING_M3S
    return np.asarray(empty_tanks[~has_reservoir & never_fills])


def _tanks_empty_at_first_supply_loss(run: RunResults) -> Ints:
    first_step = int(run.is_customer_cut_off.any(axis=1).argmax())
    return run.empty_tanks(first_step)
