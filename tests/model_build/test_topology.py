"""Joining, splitting, trimming and dropping lines."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial import KDTree

from remanso._internal.io.geo.pipe_lines import DrawnPipe
from remanso._internal.io.geo.pipe_size_labels import StatedPipeSize
from remanso._internal.io.study_file.schema import NetworkKeys
from remanso._internal.model_build.topology.repair import flag_possible_missing_pipe_joints, repair_drawn_pipe_topology
from remanso._internal.network.sparse_graph import label_connected_components

MAIN = [(0, 0), (200, 0)]
UTM = np.array([700_000.0, 9_700_000.0])


def repair(*lines, sizes=(), **keys):
    marks, sizes = [], sizes or [None] * len(lines)
    pipes = [DrawnPipe(np.array(line, dtype=float), StatedPipeSize(mm)) for line, mm in zip(lines, sizes, strict=True)]
    graph, reach = repair_drawn_pipe_topology(pipes, [], NetworkKeys(**keys), marks)
    return graph, Counter(mark.kind for mark in marks + flag_possible_missing_pipe_joints(graph, reach, set()))


def shape_of(graph):
    """Pieces, loops and length."""
    nodes = np.unique(graph.edge_end_nodes)
    pieces = len(set(label_connected_components(len(graph.xy), *graph.edge_end_nodes.T)[nodes]))
    return pieces, len(graph.edges) - len(nodes) + pieces, round(graph.length_m.sum(), 1)


@pytest.mark.parametrize(
    ("other", "expected", "marks"),
    [
        ([(200.6, 0), (300, 0)], (1, 0, 300), {"gap": 1}),
        ([(100, 0), (100, 80)], (1, 0, 280), {"tee": 1}),
        ([(100, 0.9), (100, 80)], (1, 0, 280), {"tee": 1}),
        ([(100, -0.9), (100, 80)], (1, 0, 280), {"tee": 1}),
        ([(100, -2.5), (100, 80)], (1, 0, 280), {"overshoot": 1}),
        ([(100, -2.5), (100, 0), (100, 80)], (1, 0, 280), {"overshoot": 1}),
        ([(100, 2), (100, 80)], (2, 0, 278), {"near-miss": 1}),
        ([(100, -50), (100, 80)], (2, 0, 330), {"crossing": 1}),
        ([(100, -50), (100, 0), (100, 80)], (2, 0, 330), {"crossing": 1}),
        ([(200, 0), (0, 0)], (1, 0, 200), {"doubled": 1}),
        ([(50, 0), (260, 0)], (1, 0, 260), {"tee": 2, "doubled": 1}),
        ([(50, 50), (50, 50)], (1, 0, 200), {"speck": 1}),
        ([(100, 0), (100, 0.6)], (1, 0, 200.6), {"tee": 1}),
    ],
)
def test_a_second_line_beside_a_main(other, expected, marks):
    graph, found = repair(MAIN, other)
    assert shape_of(graph) == expected
    assert found == marks


def test_lines_that_share_a_vertex_are_joined():
    graph, marks = repair([(0, 0), (100, 0), (200, 0)], [(100, -50), (100, 0.05), (100, 80)])
    assert shape_of(graph) == (1, 0, 330)
    assert marks == {"shared-vertex": 1}


def test_crossings_are_joined_when_asked():
    lines = [[(0, y), (300, y)] for y in (100, 200)] + [[(x, 0), (x, 300)] for x in (100, 200)]
    assert shape_of(repair(*lines)[0]) == (4, 0, 1200)
    assert shape_of(repair(*lines, join_crossings=True)[0]) == (1, 1, 1200)


def test_a_corner_where_both_lines_run_on():
    graph, marks = repair([(0, 0), (102, 0)], [(100, -2), (100, 100)])
    assert shape_of(graph) == (1, 0, 200)
    assert marks == {"overshoot": 2}


def test_mains_side_by_side_stay_apart():
    twins = [[(0, y), (100, y), (200, y + 30)] for y in (0, 0.8)]
    feeds = [[(-50, -50), (0, 0)], [(-50, 50), (0, 0.8)], [(200, 30), (250, -50)], [(200, 30.8), (250, 90)]]
    branches = [[(50, 0), (50, -60)], [(50, 0.8), (50, 60)]]
    assert shape_of(repair(*twins, *feeds, *branches)[0])[:2] == (2, 0)


def test_a_line_that_ends_on_itself_and_a_ring():
    assert shape_of(repair([(0, 0), (200, 0), (200, 100), (100, 100), (100, 0.3)])[0]) == (1, 1, 500)
    ring, _ = repair([(0, 0), (100, 0), (100, 100), (0, 100), (0, 0)])
    assert shape_of(ring) == (1, 1, 400)
    assert (ring.edge_end_nodes[:, 0] != ring.edge_end_nodes[:, 1]).all()


def test_a_curve_of_short_lines_keeps_its_shape():
    turn = np.linspace(0, np.pi, 60)
    curve = 10 * np.column_stack([np.cos(turn), np.sin(turn)])
    graph, marks = repair(*itertools.pairwise(curve))
    assert shape_of(graph) == (1, 0, 31.4)
    assert not marks


def test_of_two_sizes_on_one_path_the_narrower_stays():
    graph, marks = repair(MAIN, MAIN, sizes=(160, 63))
    assert [edge.lines[0] for edge in graph.edges] == [1]
    assert marks == {"doubled-sizes": 1}


def random_streets(chance):
    """A bent grid with some streets missing: its nodes, and runs of them as a draughtsman would draw each line."""
    side = chance.randint(3, 6)
    xy = {
        (i, j): (90 * i + chance.uniform(-15, 15), 90 * j + chance.uniform(-15, 15))
        for i in range(side)
        for j in range(side)
    }
    runs = []
    for street in [[(i, j) for i in range(side)] for j in range(side)] + [
        [(i, j) for j in range(side)] for i in range(side)
    ]:
        runs.append([street[0]])
        for node in street[1:]:
            if chance.random() < 0.8:
                runs[-1].append(node)
            if runs[-1][-1] != node or chance.random() < 0.4:
                runs.append([node])
    return xy, [run for run in runs if len(run) > 1]


def carelessly(xy, runs, chance, jitter, overshoot):
    through = {node for run in runs for node in run[1:-1]}
    lines = []
    for run in runs + [run[: chance.randint(2, len(run))] for run in runs if chance.random() < 0.15]:
        path = np.array([xy[node] for node in run])
        for end, before in ((0, 1), (-1, -2)):
            if overshoot and run[end] in through and runs.count(run) == 1 and chance.random() < 0.2:
                step = path[end] - path[before]
                path[end] += step / np.hypot(*step) * chance.uniform(0, overshoot)
            elif chance.random() < 0.6:
                turn = chance.uniform(0, 2 * np.pi)
                path[end] += chance.uniform(0, jitter) * np.array([np.cos(turn), np.sin(turn)])
        lines.append(path[:: chance.choice((1, -1))] + UTM)
    chance.shuffle(lines)
    return lines


def streets_of(graph, xy):
    """The pairs of true nodes that the repaired lines join."""
    names, tree = list(xy), KDTree(np.array(list(xy.values())) + UTM)
    pairs = Counter()
    for edge in graph.edges:
        gap, nearest = tree.query(edge.path)
        assert gap.max() < 4
        pairs.update(frozenset((names[a], names[b])) for a, b in itertools.pairwise(nearest) if a != b)
    return pairs


def assert_topology_returns(seed, jitter, overshoot):
    chance = random.Random(seed)
    xy, runs = random_streets(chance)
    graph, _ = repair(*carelessly(xy, runs, chance, jitter, overshoot), tolerance=max(1.0, 2.2 * jitter))
    true = [pair for run in runs for pair in itertools.pairwise(run)]
    number = {node: place for place, node in enumerate(sorted({node for pair in true for node in pair}))}
    pieces = len(set(label_connected_components(len(number), *np.array([[number[a], number[b]] for a, b in true]).T)))
    assert streets_of(graph, xy) == Counter(map(frozenset, true))
    length = sum(shapely.LineString([xy[a], xy[b]]).length for a, b in true)
    assert shape_of(graph) == (pieces, len(true) - len(number) + pieces, approx(length, rel=0.01))


@pytest.mark.slow
@given(st.integers(0, 10**6), st.sampled_from([0, 0.05, 0.45, 1.5]), st.sampled_from([0, 2.5]))
def test_a_broken_up_and_jittered_network_gets_its_topology_back(seed, jitter, overshoot):
    assert_topology_returns(seed, jitter, overshoot)


def test_the_tolerance_widens_where_many_ends_miss():
    chance = random.Random(5)
    xy, runs = random_streets(chance)
    lines = carelessly(xy, runs, chance, 1.4, 0)
    assert shape_of(repair(*lines)[0])[:2] == shape_of(repair(*([xy[node] for node in run] for run in runs))[0])[:2]
