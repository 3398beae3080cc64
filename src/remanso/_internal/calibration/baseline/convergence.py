"""Gets a model through its period where a change that leaves the hydraulics alone, or a stated one, can."""

from __future__ import annotations

import numpy as np

from remanso._internal.calibration.baseline.constant_power_pumps import with_pump_curves
from remanso._internal.calibration.baseline.tank_to_tank_links import reconciled
from remanso._internal.common.arrays import Ints
from remanso._internal.common.findings import Finding, assumption, repair, warning
from remanso._internal.common.i18n import clock
from remanso._internal.hydraulics.epanet.toolkit_codes import UNBALANCED, UNSTABLE
from remanso._internal.hydraulics.run_results import Ending, RunResults
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.network import connectivity, edits
from remanso._internal.network.inp import field_parsing
from remanso._internal.network.inp.parser import parse
from remanso._internal.network.model import Network, NodeKind

# The EPANET manual's advice for networks that are slow to converge.
_PATIENT_OPTIONS = {"Trials": 200, "CHECKFREQ": 10, "MAXCHECK": 100, "DAMPLIMIT": 0.01}
_FINE_STEP_S, _STEP_SENSITIVITY = 600, 0.003
_FINEST_ACCURACY = 1e-5


def running_to_the_end(network: Network) -> tuple[Network, list[Finding]]:
    """Whether a step balances can differ between EPANET's versions, and one that stops would cut the day short."""
    line = network.inp.setting("OPTIONS", "UNBA")
    if line and line.starts("", "CONT"):
        return network, []
    return parse(network.inp.with_setting("OPTIONS", "Unbalanced", "Continue", 10)), [repair("unbalanced-continue")]


def remedy(run: RunResults, was_steady: bool) -> tuple[Network, Finding] | None:
    """The next change that the run calls for, if any is left."""
    network = run.network
    if fix := with_pump_curves(run) or reconciled(run):
        return fix
    if len(tanks := _tanks_to_hold(run, was_steady)):
        code = "steady-tanks-held" if was_steady else "source-tanks-held"
        return edits.with_tanks_held(network, tanks), assumption(code, network.nodes.named(tanks))
    struggled = run.ending is Ending.HALTED or np.isin(run.warning, (UNBALANCED, UNSTABLE)).any()
    return _patient(network) if struggled else None


def _patient(network: Network) -> tuple[Network, Finding] | None:
    inp = network.inp
    for name, value in _PATIENT_OPTIONS.items():
        if field_parsing.option(inp, 0, name.upper()[:5]) < value:
            inp = inp.with_setting("OPTIONS", name, value)
    return None if inp is network.inp else (parse(inp), repair("patient-solver"))


def finest_accuracy(network: Network) -> tuple[Network, Finding] | None:
    if field_parsing.option(network.inp, 0.001, "ACCU") <= _FINEST_ACCURACY:
        return None
    return parse(network.inp.with_setting("OPTIONS", "Accuracy", f"{_FINEST_ACCURACY:.5f}")), repair("finest-accuracy")


def finer_step(run: RunResults) -> tuple[Network, Finding] | None:
    """EPANET shuts a full tank's inlet for a whole step, which with long steps makes the leakage a matter of luck."""
    network, nodes = run.network, run.network.nodes
    at_a_limit = np.abs(run.pressure_m[1:, nodes.tanks, None] - nodes.level_m[nodes.tanks, 1:]) < 1e-3
    if network.times.step_s <= _FINE_STEP_S or not at_a_limit.any():
        return None
    finer = parse(network.inp.with_setting("TIMES", "Hydraulic Timestep", clock(_FINE_STEP_S)))
    check = simulate(finer)
    if not check.is_sound or np.isclose(check.leakage_m3_per_day, run.leakage_m3_per_day, rtol=_STEP_SENSITIVITY):
        return None
    return finer, repair("finer-step", minutes=_FINE_STEP_S // 60)


def drained_by_leaks(run: RunResults) -> tuple[Network, Finding] | None:
    """A model's pumps are often timed to its demands alone. At its lowest level, a tank errs on the safe side."""
    if not run.cut_off.any() or not len(dry := run.dry_tanks(int(run.cut_off.any(axis=1).argmax()))):
        return None
    return edits.with_tanks_held(run.network, dry, at_lowest=True), warning(
        "drained-tanks-held", run.network.nodes.named(dry)
    )


def settled(network: Network, was_steady: bool) -> tuple[RunResults, list[Finding]]:
    log = []
    while fix := remedy(run := simulate(network), was_steady):
        network = fix[0]
        log.append(fix[1])
    return run, log


def _tanks_to_hold(run: RunResults, was_steady: bool) -> Ints:
    """In a steady model a tank is only a level. In any model, one that nothing fills stands for the source."""
    tanks = run.network.nodes.tanks
    if was_steady and (run.cut_off.any() or run.ending is Ending.TOO_MANY_STEPS):
        return tanks
    if not run.cut_off.any():
        return tanks[:0]
    dry = run.dry_tanks(int(run.cut_off.any(axis=1).argmax()))
    reachable = connectivity.components(run.network, ~run.network.links.always_closed)
    fed = np.isin(reachable[dry], reachable[run.network.nodes.kind == NodeKind.RESERVOIR])
    return np.asarray(dry[~fed & (run.outflow_m3s[:, dry].max(axis=0) < 1e-6)])
