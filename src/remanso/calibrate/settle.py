"""Gets a model through its period where a change that leaves the hydraulics alone, or a stated one, can."""

from __future__ import annotations

import numpy as np

from remanso.arrays import Ints
from remanso.engine.hydraulics import Ending, Hydraulics
from remanso.engine.simulation import simulate
from remanso.findings import Finding, assumption, repair
from remanso.network import edits, fields, graph
from remanso.network.model import Network, NodeKind
from remanso.network.parse import parse

# The EPANET manual's advice for networks that are slow to converge.
_PATIENT_OPTIONS = {"Trials": 200, "CHECKFREQ": 10, "MAXCHECK": 100, "DAMPLIMIT": 0.01}


def running_to_the_end(network: Network) -> tuple[Network, list[Finding]]:
    """Whether a step balances can differ between EPANET's versions, and one that stops would cut the day short."""
    line = network.inp.setting("OPTIONS", "UNBA")
    if line and line.starts("", "CONT"):
        return network, []
    return parse(network.inp.with_setting("OPTIONS", "Unbalanced", "Continue", 10)), [repair("unbalanced-continue")]


def remedy(run: Hydraulics, was_steady: bool) -> tuple[Network, Finding] | None:
    """The next thing to try for a run that failed, if anything is left."""
    network = run.network
    if run.is_sound and not run.cut_off.any():
        return None
    if len(tanks := _tanks_to_hold(run, was_steady)):
        code = "steady-tanks-held" if was_steady else "source-tanks-held"
        return edits.with_tanks_held(network, tanks), assumption(code, network.nodes.named(tanks))
    if not run.is_sound and run.ending in (Ending.COMPLETE, Ending.HALTED):
        inp = network.inp
        if all(fields.option(inp, 0, name.upper()[:5]) >= value for name, value in _PATIENT_OPTIONS.items()):
            return None
        for name, value in _PATIENT_OPTIONS.items():
            inp = inp.with_setting("OPTIONS", name, max(value, fields.option(inp, 0, name.upper()[:5])))
        return parse(inp), repair("patient-solver")
    return None


def settled(network: Network, was_steady: bool) -> tuple[Hydraulics, list[Finding]]:
    log = []
    while fix := remedy(run := simulate(network), was_steady):
        network = fix[0]
        log.append(fix[1])
    return run, log


def _tanks_to_hold(run: Hydraulics, was_steady: bool) -> Ints:
    """In a steady model a tank is only a level. In any model, one that nothing fills stands for the source."""
    tanks = run.network.nodes.tanks
    if was_steady and (run.cut_off.any() or run.ending is Ending.TOO_MANY_STEPS):
        return tanks
    if not run.cut_off.any():
        return tanks[:0]
    dry = run.dry_tanks(int(run.cut_off.any(axis=1).argmax()))
    reachable = graph.components(run.network, ~run.network.links.always_closed)
    fed = np.isin(reachable[dry], reachable[run.network.nodes.kind == NodeKind.RESERVOIR])
    return np.asarray(dry[~fed & (run.outflow_m3s[:, dry].max(axis=0) < 1e-6)])
