"""Real drawings and layers, and a hand-over whose truth is known."""

import json
import re
from collections import Counter, defaultdict

import numpy as np
import pytest
import shapely
from helpers import epanet22
from helpers.drawings import network_of
from pytest import approx
from scipy.spatial import KDTree

import remanso
from remanso._internal.io.model_file import load_network_model
from remanso._internal.network.geometry import read_node_coordinates
from remanso._internal.study.results.build import built_model_behind_result

pytestmark = pytest.mark.slow

FLAT = 'ground = 10\n[customers]\ntotal = "5 l/s"'
SETS = {
    "all-on-layer-0": ('pipes = "@all-on-layer-0.dxf"\ndefault_diameter = 110', [2405, 1272], FLAT),
    "layer-names": ('pipes = "@diameter-in-layer-name.dxf"', [419226, 4576720], FLAT),
    "giswater": (
        'pipes = "@giswater/ws_arc.gpkg"\ndevices = "@giswater/ws_node.gpkg"\nterrain = "@giswater/dem.tif"',
        [419261.39, 4576878.71],
        '[customers]\nlocations = "@giswater/ws_connec.gpkg"\ntotal = "5 l/s"',
    ),
    "qwater": (
        'pipes = "@qwater/Trechos.shp"\ndevices = ["@qwater/Nos.shp", "@qwater/Reservatorios.shp"]',
        None,
        '[customers]\nlocations = "@qwater/SetoresHidraulicos.shp"\nflow_units = "l/s"',
    ),
    "ky4": (
        'pipes = "@ky4/ky4_disconnected_pipes.geojson"\nterrain = "@ky4/ky4_elevation.tif"\n'
        'devices = ["@ky4/ky4_tanks.geojson", "@ky4/ky4_reservoirs.geojson"]',
        None,
        '[customers]\nlocations = "@ky4/ky4_junctions.geojson"\nflow_units = "m3/s"',
    ),
}


def build_set(name, corpus, save):
    network, source, rest = SETS[name]
    sources = f"sources = [{{ at = {source}, head = 150 }}]" if source else ""
    study = save(f"[network]\n{network}\n{sources}\n{rest}".replace("@", f"{corpus.as_posix()}/gis/"), "study.toml")
    return remanso.build(study, out=study.parent / "o")


def test_the_town_comes_out_as_it_truly_is(corpus, tmp_path):
    facts = json.loads((corpus / "town/answer/facts.json").read_text(encoding="utf-8"))
    build = remanso.build(corpus / "town/study.toml", out=tmp_path / "o")
    true, ours = load_network_model(corpus / "town/answer/true.inp")[0], network_of(build)
    assert (len(ours.links) - len(ours.nodes) + 1, build.islands) == (facts["loops"], ())
    assert ours.links.length_m.sum() == approx(facts["pipe_length_m"], rel=0.002)

    graph, true_xy = built_model_behind_result(build).model.graph, read_node_coordinates(true)
    middles = shapely.points((true_xy[true.links.start] + true_xy[true.links.end]) / 2)
    nominal = np.array([graph.edges[at].bore.nominal_mm for at in graph.edge_spatial_index.nearest(middles)])
    assert (
        true.links.length_m[nominal != (1000 * true.links.diameter_m).round()].sum() <= 0.005 * facts["pipe_length_m"]
    )

    gap, same = KDTree(true_xy).query(read_node_coordinates(ours))
    assert gap.max() < 0.3
    assert np.abs(ours.nodes.elevation_m - true.nodes.elevation_m[same]).max() <= 0.3
    run = epanet22.run(tmp_path / "o/model.inp")
    assert sum(use[0] for use in run.use.values()) == approx(facts["billed_lps"], rel=0.005)
    assert build.use.accounts_sharing == facts["accounts_sharing_a_location"]
    assert build.marks["location-missing"] == facts["locations_missing_from_the_layer"]


@pytest.mark.parametrize(
    ("name", "metres"), [("all-on-layer-0", 14_900), ("layer-names", 668), ("giswater", 7254), ("qwater", 1270)]
)
def test_real_drawings_and_layers_run_in_epanet(name, metres, corpus, save, tmp_path):
    build = build_set(name, corpus, save)
    run = epanet22.run(tmp_path / "o/model.inp")
    assert not run.warnings
    assert build.length_m + sum(island.length_m for island in build.islands) == approx(metres, rel=0.001)
    assert sum(use[0] for use in run.use.values()) == approx(3 if name == "qwater" else 5, rel=1e-4)


def test_ky4_against_its_junction_layer(corpus, save, tmp_path):
    """Its ends miss by up to 12 m. The pipes' fields name their true ends, and the build does not read them."""
    build = build_set("ky4", corpus, save)
    assert epanet22.run(tmp_path / "o/model.inp").pressure
    true, ours, model = defaultdict(set), defaultdict(set), built_model_behind_result(build).model
    text = (corpus / "gis/ky4/ky4_disconnected_pipes.geojson").read_text(encoding="utf-8")
    for pipe in (feature["properties"] for feature in json.loads(text)["features"]):
        true[pipe["start_node_name"]].add(pipe["name"])
        true[pipe["end_node_name"]].add(pipe["name"])
    for name, ends in zip(model.pipe_ids, model.graph.edge_end_nodes.tolist(), strict=True):
        for node in ends:
            ours[node].add(re.sub(r"_\d+$", "", name))
    same = Counter(map(frozenset, true.values())) & Counter(map(frozenset, ours.values()))
    assert same.total() >= 0.95 * len(true)
    assert not build.islands
