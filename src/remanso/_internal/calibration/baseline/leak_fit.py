"""Fits one set of pressure-dependent leaks to a model."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, error
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.formulas.losses import favad_exponent, leak_coefficient, loss_share, lost_flow
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.network import edits
from remanso._internal.network.inp import field_parsing
from remanso._internal.network.model import Network

_TOLERANCE = 2e-5
_ACCEPTABLE = 5e-3
_MOST_RUNS = 40
_TRICKLE_M3_PER_DAY = 0.1


class UnsoundRunError(Exception):
    """The model stopped working once it had leaks."""

    def __init__(self, run: RunResults) -> None:
        super().__init__()
        self.run = run


def has_leaks(network: Network) -> bool:
    return bool(network.nodes.emitter.any()) or any(map(any, _pipe_leaks(network)))


def fit_to_losses(dry: RunResults, share: float, exponent: float) -> RunResults:
    """Leaks in proportion to pipe length that lose `share` of the inflow. `dry` is the run with no leaks."""
    network = dry.network
    length_m = network.pipe_length_m * dry.can_leak
    failure = InputError(error("losses-unreachable", file=network.inp.name, share=100 * share))
    if not length_m.any():
        raise failure
    pressure_m = max(float(length_m @ (dry.weight @ dry.pressure_m) / length_m.sum()), 0.1)
    lost_m3s = lost_flow(dry.use_m3_per_day, share) / SECONDS_PER_DAY
    scale = leak_coefficient(lost_m3s, float(length_m.sum()), pressure_m, exponent)
    previous: tuple[float, float] | None = None
    best: tuple[float, RunResults] | None = None
    for attempt in range(_MOST_RUNS):
        run = _sound_run(edits.with_leaks(network, scale * length_m, exponent))
        gross = float(run.weight @ np.maximum(run.leak_m3s, 0).sum(axis=1, dtype=float)) * SECONDS_PER_DAY
        if gross <= 0:
            break
        miss = float(np.log(lost_flow(run.use_m3_per_day, share) / gross))
        sucking = (length_m > 0) & ~run.can_leak
        if not sucking.any() and (best is None or abs(miss) < best[0]):
            best = abs(miss), run
        # With tanks and controls the leakage moves in small jumps, and may never settle closer.
        if best and best[0] < (_TOLERANCE if attempt < 8 else _ACCEPTABLE):
            break
        if sucking.any() and miss > -0.02:
            length_m, previous = length_m * ~sucking, None
            if not length_m.any():
                break
        slope = (previous[1] - miss) / np.log(scale / previous[0]) if previous and scale != previous[0] else 1.0
        previous = scale, miss
        scale *= float(np.exp(np.clip(miss / np.clip(slope, 0.1, 1.5), -1, 1)))
    if best is None or best[0] > _ACCEPTABLE:
        raise failure
    return best[1]


def own_leaks(run: RunResults, exponent: float | None) -> RunResults:
    """The model's leaks as emitters that never pour water in, losing the same under `exponent` if one is given."""
    network = run.network
    if network.inp.rows("LEAKAGE"):
        exponent = exponent or (network.leak_exponent if network.nodes.emitter.any() else _pipe_leak_exponent(run))
        run = with_exponent(run, exponent, _sound_run)
    elif exponent and exponent != network.leak_exponent:
        run = with_exponent(run, exponent, _sound_run)
    while ((emitter := run.network.nodes.emitter) * ~run.can_leak).any():
        run = _sound_run(edits.with_leaks(run.network, emitter * run.can_leak, run.network.leak_exponent))
    # With no pressure to speak of, a leak's flow is the solver's noise.
    if run.leakage_m3_per_day < 0:
        raise InputError(error("leaks-without-pressure", file=network.inp.name))
    return run


def with_exponent(run: RunResults, exponent: float, solve: Callable[[Network], RunResults] = simulate) -> RunResults:
    """Leaks of another exponent, with which each junction loses what it loses now."""
    target = np.maximum(run.weight @ run.leak_m3s, 0) * run.can_leak
    for _ in range(6):
        driving: Floats = run.weight @ np.maximum(run.pressure_m, 1e-3) ** exponent
        run = solve(edits.with_leaks(run.network, target / driving, exponent))
        if not run.is_sound or np.isclose(run.leakage_m3_per_day, target.sum() * SECONDS_PER_DAY, rtol=2e-4):
            break
    return run


def unsettled(run: RunResults) -> Finding | None:
    """EPANET judges convergence by the sum of all flows, in which small leaks among vast pipes do not show."""
    network = run.network
    leaking = np.flatnonzero(network.nodes.emitter)
    driving = run.weight @ np.maximum(run.pressure_m[:, leaking], 0, dtype=float) ** network.leak_exponent
    by_pressure = float(driving @ network.nodes.emitter[leaking]) * SECONDS_PER_DAY
    if np.isclose(run.leakage_m3_per_day, by_pressure, rtol=_ACCEPTABLE, atol=_TRICKLE_M3_PER_DAY):
        return None
    return error("leaks-unsettled", file=network.inp.name, solved=run.leakage_m3_per_day, due=by_pressure)


def share_lost(run: RunResults) -> float:
    return loss_share(run.leakage_m3_per_day, run.use_m3_per_day)


def _sound_run(network: Network) -> RunResults:
    run = simulate(network)
    if not run.is_sound or run.cut_off.any():
        raise UnsoundRunError(run)
    return run


def _pipe_leaks(network: Network) -> list[tuple[float, float]]:
    """Leak area and its growth with pressure, for each pipe that EPANET 2.3's [LEAKAGE] lists."""
    inp, links = network.inp, network.links
    lengths = (
        (line, links.length_m[links.index[line.tokens[0]]])
        for line in inp.rows("LEAKAGE")
        if line.tokens[0] in links.index
    )
    return [
        (field_parsing.number(inp, line, 1) * length, field_parsing.number(inp, line, 2) * length)
        for line, length in lengths
    ]


def _pipe_leak_exponent(run: RunResults) -> float:
    area, expansion = np.sum(_pipe_leaks(run.network), axis=0)
    return round(favad_exponent(area, expansion, max(float(run.weight @ run.zone_pressure_m), 1.0)), 2)
