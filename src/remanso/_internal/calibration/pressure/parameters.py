"""What the pressure fit may change: friction by pipe group, minor loss by size, heads, settings and throttled links."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import dijkstra

from remanso._internal.calibration.flow.demand_patterns import pattern_rows
from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.formulas.friction import VISCOSITY, friction_slope, roughness_for, swamee_jain
from remanso._internal.network.inp import field_parsing
from remanso._internal.network.inp.document import Line, unused_id
from remanso._internal.network.inp.parser import parse
from remanso._internal.network.model import LinkKind, Network, NodeKind
from remanso._internal.network.sparse_graph import adjacency

BAND_TOPS_MM = (80, 125, 210, 350)
_ROUGHNESS_RANGE = {"H-W": (40.0, 155.0), "D-W": (0.0015e-3, 10e-3), "C-M": (0.008, 0.03)}
_POWERS = {"H-W": -1 / 1.852, "C-M": 0.5}
_USUAL_VELOCITY_MS = 0.6
_MOST_MINOR_LOSS, _MOST_HEAD_M, _MOST_SETTING_M = 30.0, 5.0, 15.0
_MOST_THROTTLE, _THROTTLE_K = 12.0, 10.0
_MOST_CLASSES, _MOST_GROUPS = 8, 240


@dataclass(frozen=True, eq=False)
class Parameters:
    """A vector of them holds, in order: the log of each group's friction over the model's, each band's added minor
    loss, each reservoir's and each PRV's added metres, and log(1 + K / 10) of each throttled link."""

    network: Network
    formula: str
    pipes: Ints
    roughness: Floats
    """Of each pipe, as the model had it. Absolute roughness is in metres."""
    minor_loss: Floats
    group: Ints
    band: Ints
    group_class: Ints
    group_area: Ints
    reservoirs: Ints
    prvs: Ints
    throttled: tuple[int, ...] = ()

    @cached_property
    def slices(self) -> dict[str, slice]:
        sizes = len(self.group_class), self.band.max() + 1, len(self.reservoirs), len(self.prvs), len(self.throttled)
        ends = np.cumsum(sizes).tolist()
        names = "friction", "minor", "head", "setting", "throttle"
        return {name: slice(end - size, end) for name, size, end in zip(names, sizes, ends, strict=True)}

    def __len__(self) -> int:
        return int(self.slices["throttle"].stop)

    @cached_property
    def diameter_m(self) -> Floats:
        return np.asarray(self.network.links.diameter_m[self.pipes])

    @cached_property
    def _limits(self) -> tuple[Floats, Floats]:
        low, high = _ROUGHNESS_RANGE[self.formula]
        most = np.minimum(high, 0.05 * self.diameter_m) if self.formula == "D-W" else high
        return np.minimum(low, self.roughness), np.maximum(most, self.roughness)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        velocity = np.full(len(self.pipes), _USUAL_VELOCITY_MS)
        now, *ends = (
            friction_slope(self.formula, at, self.diameter_m, velocity) for at in (self.roughness, *self._limits)
        )
        reach, low, high = np.log(np.array(ends) / now), np.zeros(len(self)), np.zeros(len(self))
        np.minimum.at(low, self.group, reach.min(axis=0))
        np.maximum.at(high, self.group, reach.max(axis=0))
        np.minimum.at(low, self.slices["minor"].start + self.band, -np.minimum(self.minor_loss, _MOST_MINOR_LOSS))
        high[self.slices["minor"]], high[self.slices["throttle"]] = _MOST_MINOR_LOSS, _MOST_THROTTLE
        for name, most in (("head", _MOST_HEAD_M), ("setting", _MOST_SETTING_M)):
            low[self.slices[name]], high[self.slices[name]] = -most, most
        return low, np.maximum(high, low + 1e-6)

    def roughness_at(self, values: Floats) -> Floats:
        more = np.exp(values[self.group])
        if self.formula != "D-W":
            return np.asarray(np.clip(self.roughness * more ** _POWERS[self.formula], *self._limits))
        reynolds = _USUAL_VELOCITY_MS * self.diameter_m / VISCOSITY
        factor = more * swamee_jain(self.roughness, self.diameter_m, reynolds)
        return np.asarray(np.clip(roughness_for(factor, self.diameter_m, reynolds), *self._limits))

    def minor_loss_at(self, values: Floats) -> Floats:
        return np.maximum(self.minor_loss + values[self.slices["minor"]][self.band], 0)

    def throttles_at(self, values: Floats) -> Floats:
        """The loss coefficient that is added to each throttled link."""
        return _THROTTLE_K * np.expm1(values[self.slices["throttle"]])

    def throttle_slope(self, values: Floats) -> Floats:
        return self.throttles_at(values) + _THROTTLE_K

    def throttling(self, link: int, loss: float, values: Floats) -> tuple[Parameters, Floats]:
        start = min(float(np.log1p(loss / _THROTTLE_K)), _MOST_THROTTLE)
        return replace(self, throttled=(*self.throttled, link)), np.append(values, start)

    def applied(self, network: Network, values: Floats) -> Network:
        """`network` is ours, or came from it with its elements in the same order."""
        links, scales, given = network.links, network.scales, self.network
        added = np.zeros(len(links))
        added[list(self.throttled)] = self.throttles_at(values)
        unit = _roughness_unit(network, self.formula)
        roughness, minor = self.roughness_at(values) / unit, self.minor_loss_at(values) + added[self.pipes]
        changes: dict[Line, Line | list[Line]] = {}
        for link, rough, loss in zip(self.pipes.tolist(), roughness.tolist(), minor.tolist(), strict=True):
            changes[links.rows[link]] = _pipe_row(given.links.rows[link], float(f"{rough:.5g}"), round(loss, 3))
        for link in (link for link in self.throttled if not links.is_pipe[link]):
            line = given.links.rows[link]
            # EPANET reads a working throttle valve's setting, and an open one's minor loss.
            setting, loss = (round(field_parsing.number(given.inp, line, at, 0.0) + added[link], 3) for at in (5, 6))
            changes[links.rows[link]] = line.with_token(5, setting).with_token(6, loss)
        overrides = {line.tokens[0]: line for line in network.inp.rows("STATUS")}
        for link, more in zip(self.prvs, values[self.slices["setting"]], strict=True):
            setting = round(max(given.links.setting_m[link] + more, 0) / scales.pressure_m, 3)
            changes[links.rows[link]] = links.rows[link].with_token(5, setting)
            if override := overrides.get(links.raw_id(link)):
                changes[override] = override.with_token(1, setting)
        patterns = [
            line
            for node, more in zip(self.reservoirs, values[self.slices["head"]], strict=True)
            for line in self._raise(network, node, more, changes)
        ]
        return parse(network.inp.replaced(changes).extended("PATTERNS", patterns))

    def _raise(self, network: Network, node: int, more_m: float, changes: dict[Line, Line | list[Line]]) -> list[Line]:
        """A head with a pattern is a product, so the rise goes into a copy of the pattern."""
        line, head_m = self.network.nodes.rows[node], self.network.nodes.elevation_m[node]
        if len(line.tokens) < 3 or not head_m:
            changes[network.nodes.rows[node]] = line.with_token(
                1, round((head_m + more_m) / network.scales.length_m, 3)
            )
            return []
        name = unused_id(f"Remanso-H{node}", self.network.patterns)
        changes |= {old: [] for old in network.inp.rows("PATTERNS") if old.tokens[0] == name}
        changes[network.nodes.rows[node]] = line.with_token(2, name)
        return pattern_rows(name, self.network.patterns[line.tokens[2]] + round(more_m, 3) / head_m)


def parameters_of(network: Network, logger_nodes: Sequence[int]) -> Parameters:
    """A group is the pipes of one roughness and size that have the same logger nearest."""
    links, nodes = network.links, network.nodes
    formula = network.formula
    pipes = np.flatnonzero(links.is_pipe)
    rows = [links.rows[pipe] for pipe in pipes]
    roughness = links.roughness[pipes] * _roughness_unit(network, formula)
    minor = np.array([float(own.tokens[6]) if _has_minor_loss(own) else 0.0 for own in rows])
    band = np.unique(np.digitize(1000 * links.diameter_m[pipes], BAND_TOPS_MM), return_inverse=True)[1]
    kinds = np.unique(roughness)
    kind = np.searchsorted(
        kinds if len(kinds) <= _MOST_CLASSES else np.quantile(roughness, np.linspace(0, 1, _MOST_CLASSES)), roughness
    )
    is_open = ~links.always_closed
    streets = adjacency(len(nodes), links.start[is_open], links.end[is_open], links.length_m[is_open] + 0.1)
    gone, _, nearest = dijkstra(
        streets, directed=False, indices=sorted(set(logger_nodes)), min_only=True, return_predecessors=True
    )
    area = nearest[np.where(gone[links.start] <= gone[links.end], links.start, links.end)[pipes]]
    for columns in ((kind, band, area), (0 * kind, band, area), (kind, band, 0 * area)):
        groups, group = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
        if len(groups) <= _MOST_GROUPS:
            break
    reservoirs, prvs = np.flatnonzero(nodes.kind == NodeKind.RESERVOIR), np.flatnonzero(links.is_fixed_prv)
    return Parameters(
        network,
        formula,
        pipes,
        roughness,
        minor,
        group.ravel(),
        band,
        100 * groups[:, 0] + groups[:, 1],
        groups[:, 2],
        reservoirs,
        prvs,
    )


def can_throttle(network: Network) -> Ints:
    links = network.links
    is_set = np.isin(
        np.arange(len(links)),
        [links.index.get(line.tokens[0], -1) for line in network.inp.rows("STATUS") if not line.starts("", "OPEN")],
    )
    return np.flatnonzero(links.is_plain & ~(is_set & (links.kind == LinkKind.TCV)))


def _roughness_unit(network: Network, formula: str) -> float:
    """Millimetres, or thousandths of a foot."""
    return network.scales.length_m / 1000 if formula == "D-W" else 1.0


def _has_minor_loss(line: Line) -> bool:
    return len(line.tokens) > 6 and field_parsing.NUMBER.fullmatch(line.tokens[6]) is not None


def _pipe_row(line: Line, roughness: float, minor_loss: float) -> Line:
    if len(line.tokens) > 6 and not _has_minor_loss(line):
        return line.with_tokens(*line.tokens[:5], roughness, minor_loss, *line.tokens[6:])
    return line.with_token(5, roughness).with_token(6, minor_loss)
