"""This module defines what the pressure fit may change, and writes those changes into a model.

The parameters are friction by pipe group, minor loss by size band, reservoir heads, PRV settings and throttled links.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import dijkstra

from remanso._internal.calibration.flow.demand_patterns import format_pattern_inp_rows
from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.formulas.friction import (
    VISCOSITY,
    friction_slope,
    roughness_from_friction_factor_m,
    swamee_jain_friction_factor,
)
from remanso._internal.network.inp import field_parsing
from remanso._internal.network.inp.document import InpLine, make_unused_id
from remanso._internal.network.inp.parser import parse_inp_network
from remanso._internal.network.model import LinkKind, Network, NodeKind
from remanso._internal.network.sparse_graph import adjacency_matrix

_BAND_EDGES_MM = (80, 125, 210, 350)
"""These diameters part the size bands."""
_ROUGHNESS_RANGE = {"H-W": (40.0, 155.0), "D-W": (0.0015e-3, 10e-3), "C-M": (0.008, 0.03)}
"""These are the physical limits of Hazen-Williams C, of absolute roughness in metres, and of Manning's n."""
_MAX_RELATIVE_ROUGHNESS = 0.05
_ROUGHNESS_EXPONENT = {"H-W": -1 / 1.852, "C-M": 0.5}
"""The roughness coefficient varies as the friction loss to this power."""
_REFERENCE_VELOCITY_MS = 0.6
"""A change in friction is turned into a change in roughness at this velocity."""
_MAX_MINOR_LOSS = 30.0
_MAX_HEAD_CHANGE_M = 5.0
_MAX_SETTING_CHANGE_M = 15.0
_THROTTLE_SCALE = 10.0
"""A throttle's parameter is log(1 + K / scale), where K is the loss coefficient that it adds."""
_MAX_THROTTLE = 12.0
"""At this value of its parameter, a throttled link is as good as closed."""
_MAX_ROUGHNESS_CLASSES = 8
_MAX_GROUPS = 240

# Columns of [PIPES] and [VALVES].
_ROUGHNESS_COLUMN = 5
_SETTING_COLUMN = 5
_MINOR_LOSS_COLUMN = 6
# Columns of [RESERVOIRS].
_HEAD_COLUMN = 1
_PATTERN_COLUMN = 2

_RowChanges = dict[InpLine, InpLine | list[InpLine]]


@dataclass(frozen=True, eq=False)
class CalibrationParameters:
    """The calibration parameters say what each entry of a vector of `values` changes in the model.

    The vector is all zeros for the model as it was given. It holds, in order:

    - "friction": the log of each pipe group's friction loss over the model's;
    - "minor": the minor loss coefficient added to each size band's pipes;
    - "head": the metres added to each reservoir's head;
    - "setting": the metres added to each fixed PRV's setting;
    - "throttle": log(1 + K / 10) for the loss coefficient K added to each throttled link.
    """

    network: Network
    """This is the model before any change."""
    headloss_formula: str
    """The head-loss formula is "H-W", "D-W" or "C-M"."""
    pipes: Ints
    roughness: Floats
    """This is each pipe's roughness as the model had it. Absolute roughness is in metres."""
    minor_loss: Floats
    pipe_group: Ints
    """This is each pipe's group, whose pipes share one friction parameter."""
    size_band: Ints
    """This is each pipe's size band, whose pipes share one minor loss parameter."""
    group_class: Ints
    """This label is equal for groups of one roughness and size band."""
    group_area: Ints
    """This label is equal for groups that have the same logger nearest."""
    reservoirs: Ints
    prvs: Ints
    throttled: tuple[int, ...] = ()

    @cached_property
    def slices_by_parameter_type(self) -> dict[str, slice]:
        """Return where each kind of parameter lies in the vector of values."""
        counts = {
            "friction": len(self.group_class),
            "minor": int(self.size_band.max()) + 1,
            "head": len(self.reservoirs),
            "setting": len(self.prvs),
            "throttle": len(self.throttled),
        }
        slices = {}
        start = 0
        for kind, count in counts.items():
            slices[kind] = slice(start, start + count)
            start += count
        return slices

    def __len__(self) -> int:
        """Return the length of the vector of values."""
        return int(self.slices_by_parameter_type["throttle"].stop)

    @cached_property
    def diameter_m(self) -> Floats:
        """Return each pipe's diameter."""
        return np.asarray(self.network.links.diameter_m[self.pipes])

    @cached_property
    def _roughness_limits(self) -> tuple[Floats, Floats]:
        """Return each pipe's lowest and highest roughness: the physical range, widened to include the model's own."""
        low, high = _ROUGHNESS_RANGE[self.headloss_formula]
        highest = (
            np.minimum(high, _MAX_RELATIVE_ROUGHNESS * self.diameter_m) if self.headloss_formula == "D-W" else high
        )
        return np.minimum(low, self.roughness), np.maximum(highest, self.roughness)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """Return the lower and the upper bound of each value."""
        slices = self.slices_by_parameter_type
        low = np.zeros(len(self))
        high = np.zeros(len(self))

        # A group's friction may move until the last of its pipes reaches a limit of roughness.
        velocity_ms = np.full(len(self.pipes), _REFERENCE_VELOCITY_MS)
        model_slope = friction_slope(self.headloss_formula, self.roughness, self.diameter_m, velocity_ms)
        limit_slopes = [
            friction_slope(self.headloss_formula, limit, self.diameter_m, velocity_ms)
            for limit in self._roughness_limits
        ]
        log_ratios = np.log(np.array(limit_slopes) / model_slope)
        np.minimum.at(low, self.pipe_group, log_ratios.min(axis=0))
        np.maximum.at(high, self.pipe_group, log_ratios.max(axis=0))

        # A band's minor loss may fall until none of its pipes has any.
        np.minimum.at(low, slices["minor"].start + self.size_band, -np.minimum(self.minor_loss, _MAX_MINOR_LOSS))
        high[slices["minor"]] = _MAX_MINOR_LOSS
        high[slices["throttle"]] = _MAX_THROTTLE
        for kind, limit_m in (("head", _MAX_HEAD_CHANGE_M), ("setting", _MAX_SETTING_CHANGE_M)):
            low[slices[kind]] = -limit_m
            high[slices[kind]] = limit_m
        return low, np.maximum(high, low + 1e-6)

    def roughness_at(self, values: Floats) -> Floats:
        """Return each pipe's roughness at these values, within its limits. Absolute roughness is in metres."""
        friction_ratio = np.exp(values[self.pipe_group])
        if self.headloss_formula == "D-W":
            reynolds = _REFERENCE_VELOCITY_MS * self.diameter_m / VISCOSITY
            friction_factor = friction_ratio * swamee_jain_friction_factor(self.roughness, self.diameter_m, reynolds)
            roughness = roughness_from_friction_factor_m(friction_factor, self.diameter_m, reynolds)
        else:
            roughness = self.roughness * friction_ratio ** _ROUGHNESS_EXPONENT[self.headloss_formula]
        return np.asarray(np.clip(roughness, *self._roughness_limits))

    def minor_loss_at(self, values: Floats) -> Floats:
        """Return each pipe's minor loss coefficient at these values, apart from any throttle."""
        added_by_band = values[self.slices_by_parameter_type["minor"]]
        return np.maximum(self.minor_loss + added_by_band[self.size_band], 0)

    def throttle_loss_at(self, values: Floats) -> Floats:
        """Return the loss coefficient that these values add to each throttled link."""
        return _THROTTLE_SCALE * np.expm1(values[self.slices_by_parameter_type["throttle"]])

    def throttle_loss_derivative(self, values: Floats) -> Floats:
        """Return the derivative of each throttled link's loss coefficient by its parameter."""
        return self.throttle_loss_at(values) + _THROTTLE_SCALE

    def with_throttled_link(
        self, link: int, loss_coefficient: float, values: Floats
    ) -> tuple[CalibrationParameters, Floats]:
        """Return the parameters and the values with one more throttled link. An infinite coefficient closes it."""
        initial_value = min(float(np.log1p(loss_coefficient / _THROTTLE_SCALE)), _MAX_THROTTLE)
        return replace(self, throttled=(*self.throttled, link)), np.append(values, initial_value)

    def apply_to_network(self, network: Network, values: Floats) -> Network:
        """Return the network with these values written into it, in place of any that it had been given before.

        `network` is `self.network`, or came from it with its elements in the same order.
        """
        throttle_loss = np.zeros(len(network.links))
        throttle_loss[list(self.throttled)] = self.throttle_loss_at(values)
        changes = self._pipe_friction_inp_edits(network, values, throttle_loss)
        changes |= self._throttled_valve_inp_edits(network, throttle_loss)
        changes |= self._prv_setting_inp_edits(network, values)
        new_patterns = []
        for node, rise_m in zip(self.reservoirs, values[self.slices_by_parameter_type["head"]], strict=True):
            reservoir_changes, new_rows = self._reservoir_head_inp_edits(network, node, rise_m)
            changes |= reservoir_changes
            new_patterns += new_rows
        return parse_inp_network(network.inp.with_lines_replaced(changes).with_rows_added("PATTERNS", new_patterns))

    def _pipe_friction_inp_edits(self, network: Network, values: Floats, throttle_loss: Floats) -> _RowChanges:
        """Return each pipe's row with its new roughness and minor loss."""
        roughnesses = self.roughness_at(values) / _metres_per_roughness_unit(network, self.headloss_formula)
        minor_losses = self.minor_loss_at(values) + throttle_loss[self.pipes]
        original_rows = self.network.links.rows
        changes: _RowChanges = {}
        for link, roughness, loss in zip(self.pipes.tolist(), roughnesses.tolist(), minor_losses.tolist(), strict=True):
            new_row = _pipe_row_with_roughness_and_minor_loss(
                original_rows[link], float(f"{roughness:.5g}"), round(loss, 3)
            )
            changes[network.links.rows[link]] = new_row
        return changes

    def _throttled_valve_inp_edits(self, network: Network, throttle_loss: Floats) -> _RowChanges:
        """Return each throttled valve's row with its added loss.

        EPANET reads a working throttle valve's setting, and an open one's minor loss, so the loss is added to both.
        """
        changes: _RowChanges = {}
        for link in self.throttled:
            if network.links.is_pipe[link]:
                continue
            original_row = self.network.links.rows[link]
            new_row = original_row
            for column in (_SETTING_COLUMN, _MINOR_LOSS_COLUMN):
                original_loss = field_parsing.read_inp_number_field(self.network.inp, original_row, column, 0.0)
                new_row = new_row.with_field_replaced(column, round(original_loss + throttle_loss[link], 3))
            changes[network.links.rows[link]] = new_row
        return changes

    def _prv_setting_inp_edits(self, network: Network, values: Floats) -> _RowChanges:
        """Return each fixed PRV's row, and its row of [STATUS] if it has one, with its new setting."""
        links = network.links
        status_rows = {line.tokens[0]: line for line in network.inp.rows("STATUS")}
        changes: _RowChanges = {}
        for link, rise_m in zip(self.prvs, values[self.slices_by_parameter_type["setting"]], strict=True):
            setting_m = max(self.network.links.setting_m[link] + rise_m, 0)
            setting = round(setting_m / network.scales.pressure_m, 3)
            changes[links.rows[link]] = links.rows[link].with_field_replaced(_SETTING_COLUMN, setting)
            status_row = status_rows.get(links.id_as_in_inp_file(link))
            if status_row:
                changes[status_row] = status_row.with_field_replaced(1, setting)
        return changes

    def _reservoir_head_inp_edits(
        self, network: Network, node: int, rise_m: float
    ) -> tuple[_RowChanges, list[InpLine]]:
        """Return the changes of rows that raise a reservoir's head, and the rows to add to [PATTERNS].

        A head with a pattern is a product, so the rise then goes into a copy of the pattern.
        """
        original_row = self.network.nodes.rows[node]
        current_row = network.nodes.rows[node]
        head_m = self.network.nodes.elevation_m[node]
        has_pattern = len(original_row.tokens) > _PATTERN_COLUMN
        if not has_pattern or not head_m:
            head = round((head_m + rise_m) / network.scales.length_m, 3)
            return {current_row: original_row.with_field_replaced(_HEAD_COLUMN, head)}, []
        name = make_unused_id(f"Remanso-H{node}", self.network.patterns)
        changes: _RowChanges = {line: [] for line in network.inp.rows("PATTERNS") if line.tokens[0] == name}
        changes[current_row] = original_row.with_field_replaced(_PATTERN_COLUMN, name)
        factors = self.network.patterns[original_row.tokens[_PATTERN_COLUMN]] + round(rise_m, 3) / head_m
        return changes, format_pattern_inp_rows(name, factors)


def choose_calibration_parameters(network: Network, logger_nodes: Sequence[int]) -> CalibrationParameters:
    """Return the parameters to fit. A group is the pipes of one roughness and size that have the same logger nearest.

    If that makes too many groups, the roughness is ignored, and failing that the logger instead.
    """
    links = network.links
    formula = network.head_loss_formula
    pipes = np.flatnonzero(links.is_pipe)
    roughness = links.roughness[pipes] * _metres_per_roughness_unit(network, formula)
    minor_loss = np.array([_minor_loss_from_pipe_inp_row(links.rows[pipe]) for pipe in pipes])
    _, band = np.unique(np.digitize(1000 * links.diameter_m[pipes], _BAND_EDGES_MM), return_inverse=True)
    roughness_class = _group_pipes_by_roughness(roughness)
    area = _nearest_logger_node_per_link(network, logger_nodes)[pipes]
    groupings = (
        (roughness_class, band, area),
        (np.zeros_like(roughness_class), band, area),
        (roughness_class, band, np.zeros_like(area)),
    )
    for labels in groupings:
        group_labels, group = np.unique(np.column_stack(labels), axis=0, return_inverse=True)
        if len(group_labels) <= _MAX_GROUPS:
            break
    group_roughness, group_band, group_area = group_labels.T
    return CalibrationParameters(
        network=network,
        headloss_formula=formula,
        pipes=pipes,
        roughness=roughness,
        minor_loss=minor_loss,
        pipe_group=group.ravel(),
        size_band=band,
        group_class=100 * group_roughness + group_band,
        group_area=group_area,
        reservoirs=np.flatnonzero(network.nodes.kind == NodeKind.RESERVOIR),
        prvs=np.flatnonzero(links.is_fixed_setting_prv),
    )


def links_calibration_may_throttle(network: Network) -> Ints:
    """Return the links that the fit may throttle: open pipes, and open throttle valves that [STATUS] does not set."""
    links = network.links
    status_rows = [line for line in network.inp.rows("STATUS") if not line.starts_with_keywords("", "OPEN")]
    set_links = [links.index.get(line.tokens[0], -1) for line in status_rows]
    is_set_valve = np.isin(np.arange(len(links)), set_links) & (links.kind == LinkKind.TCV)
    return np.flatnonzero(links.is_always_open_pipe_or_tcv & ~is_set_valve)


def _group_pipes_by_roughness(roughness: Floats) -> Ints:
    """Return a class for each pipe: one for each roughness if there are few, or else by quantile."""
    class_tops = np.unique(roughness)
    if len(class_tops) > _MAX_ROUGHNESS_CLASSES:
        class_tops = np.quantile(roughness, np.linspace(0, 1, _MAX_ROUGHNESS_CLASSES))
    return np.searchsorted(class_tops, roughness)


def _nearest_logger_node_per_link(network: Network, logger_nodes: Sequence[int]) -> Ints:
    """Return, for each link, the node of the logger that is nearest along open links."""
    links = network.links
    is_open = ~links.always_closed
    graph = adjacency_matrix(
        len(network.nodes), links.start[is_open], links.end[is_open], links.length_m[is_open] + 0.1
    )
    distance_m, _, nearest_logger = dijkstra(
        graph, directed=False, indices=sorted(set(logger_nodes)), min_only=True, return_predecessors=True
    )
    nearer_end = np.where(distance_m[links.start] <= distance_m[links.end], links.start, links.end)
    return np.asarray(nearest_logger[nearer_end])


def _metres_per_roughness_unit(network: Network, formula: str) -> float:
    """Return the metres in the file's unit of absolute roughness (a millimetre or a millifoot), or 1 for C and n."""
    return network.scales.length_m / 1000 if formula == "D-W" else 1.0


def _pipe_inp_row_has_minor_loss(pipe_row: InpLine) -> bool:
    """Return whether the row gives a minor loss. It may end before that column, or have its status there."""
    tokens = pipe_row.tokens
    return len(tokens) > _MINOR_LOSS_COLUMN and field_parsing.NUMBER.fullmatch(tokens[_MINOR_LOSS_COLUMN]) is not None


def _minor_loss_from_pipe_inp_row(pipe_row: InpLine) -> float:
    return float(pipe_row.tokens[_MINOR_LOSS_COLUMN]) if _pipe_inp_row_has_minor_loss(pipe_row) else 0.0


def _pipe_row_with_roughness_and_minor_loss(pipe_row: InpLine, roughness: float, minor_loss: float) -> InpLine:
    """Return the pipe's row with this roughness and minor loss. A status in the minor loss's column moves along."""
    tokens = pipe_row.tokens
    if len(tokens) > _MINOR_LOSS_COLUMN and not _pipe_inp_row_has_minor_loss(pipe_row):
        return pipe_row.with_all_fields_replaced(
            *tokens[:_ROUGHNESS_COLUMN], roughness, minor_loss, *tokens[_MINOR_LOSS_COLUMN:]
        )
    return pipe_row.with_field_replaced(_ROUGHNESS_COLUMN, roughness).with_field_replaced(
        _MINOR_LOSS_COLUMN, minor_loss
    )
