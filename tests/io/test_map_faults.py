"""Drawings, layers and rasters that their libraries misread, that are damaged, or that are beyond the limits."""

import codecs
import json
import math
import random
import re
import shutil
import struct
import zipfile
from contextlib import suppress

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from helpers.damaged_files import PIPES, SIDECARS, TERRAINS, spoilt, study_of, write_samples
from helpers.drawings import CRS, SQUARE, at, built, by_place, dxf, layer, lines, polylines, raster, study_file
from helpers.networks import codes
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import remanso
from remanso import InputError
from remanso._internal.io.geo import size_limits
from remanso._internal.io.geo.cad.dxf_reader import read_dxf_drawing
from remanso._internal.io.geo.coordinate_system import ModelCoordinateFrame
from remanso._internal.io.geo.gis.vector_reader import read_gis_vector_file
from remanso._internal.io.geo.terrain.raster import open_elevation_raster

PIPE = {"layer": "PVC 110"}
NAMES = (*PIPES, *TERRAINS, *SIDECARS)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    write_samples(folder := tmp_path_factory.mktemp("samples"))
    return folder


def built_with(folder, name, change):
    whole = (folder / name).read_bytes()
    try:
        (folder / name).write_bytes(change(whole))
        return remanso.build(study_of(folder, name))
    finally:
        (folder / name).write_bytes(whole)


def refusal(function, *arguments, **options):
    with pytest.raises(InputError) as caught:
        function(*arguments, **options)
    return caught.value.findings[0]


@pytest.mark.slow
@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.sampled_from(NAMES), st.integers())
def test_a_damaged_file_gives_a_model_or_a_message(samples, name, seed):
    with suppress(InputError):
        assert math.isfinite(built_with(samples, name, lambda data: spoilt(data, random.Random(seed))).length_m)


@pytest.mark.parametrize("name", [name for name in NAMES if name not in ("z.xyz", "z.hdr", "red.cpg")])
def test_a_file_that_is_cut_off_is_refused(samples, name):
    assert refusal(built_with, samples, name, lambda data: data[:-30]).file.endswith(SIDECARS.get(name, name))


def smoothed(space):
    line = space.add_polyline2d([], dxfattribs={**PIPE, "flags": 4})
    line.append_vertices(at((0, 0), (100, 0)), dxfattribs={"flags": 8})
    line.append_vertices(at((0, 0), (50, 40), (100, 0)), dxfattribs={"flags": 16})


def with_a_hidden_variant(space):
    space.add_line((0, 0), (100, 0), dxfattribs=PIPE)
    space.add_line((0, 0), (0, 70), dxfattribs={**PIPE, "invisible": 1})


def nested_and_stretched(space):
    space.doc.blocks.new("A").add_line((0, 0), (0, 1))
    space.doc.blocks.new("B").add_blockref("A", (0, 0))
    space.add_blockref("B", (0, 0), dxfattribs={**PIPE, "yscale": 100, "extrusion": (0, 0, -1)})


def in_rows_on_one_another(space):
    space.doc.blocks.new("A").add_line((0, 0), (0, 50))
    space.add_blockref("A", (0, 0), dxfattribs=PIPE).grid((10**9, 2), (0, 30))


@pytest.mark.parametrize("draw", [smoothed, with_a_hidden_variant, nested_and_stretched, in_rows_on_one_another])
def test_lines_are_read_as_cad_shows_them(tmp_path, draw):
    (pipes,) = read_dxf_drawing(dxf(tmp_path / "red.dxf", draw)).layers
    assert shapely.length(pipes.select_lines().shapes).sum() == approx(100)


@pytest.mark.parametrize(("units", "metres"), [(14, 0.1), (10, 0.9144), (7, 1000)])
def test_rare_drawing_units(tmp_path, units, metres):
    dxf(tmp_path / "red.dxf", lambda space: space.add_line((0, 0), (300 / metres, 0), dxfattribs=PIPE), units)
    assert built(tmp_path, crs=None, source="[[network.sources]]\nat = [0, 0]\nhead = 60").length_m == approx(300)


def test_pipes_that_cannot_be_read_or_believed_are_reported(tmp_path):
    def draw(space):
        polylines(space, [*SQUARE, [(200, 0), (math.nan, 0)], [(200, 0), (20_000, 0)]])
        space.add_ray((0, 0), (1, 0), dxfattribs={"layer": "TUBERIA CIVIL"})

    path = dxf(tmp_path / "red.dxf", draw)
    path.write_bytes(path.read_bytes().replace(b"\nRAY", b"\nAECC_PIPE"))
    assert {"shapes-missing", "entities-unread", "pipe-very-straight"} <= set(codes(built(tmp_path).findings))


def test_a_drawing_with_a_decimal_comma_is_refused_at_its_line(samples):
    found = refusal(built_with, samples, "r12.dxf", lambda data: data.replace(b"700200.0", b"700200,5"))
    rows = (samples / "r12.dxf").read_bytes().splitlines()
    assert found.code == "drawing-bad-number"
    assert b"700200.0" in rows[found.line - 5 : found.line]


def test_accents_survive_escapes_and_recovery(samples, save):
    whole = (samples / "r12.dxf").read_bytes()
    for data, log in ((whole.replace(b"\xcd", b"\\U+00CD"), []), (b"0\nENDSEC\n" + whole, ["drawing-recovered"])):
        drawing = read_dxf_drawing(save(data, "red.dxf"))
        assert [at.code for at in drawing.findings] == log
        assert "TUBERÍA 110" in [at.name for at in drawing.layers]
        assert "Ø110" in [at.text for at in drawing.labels]


def test_a_drawing_with_spaces_after_every_line(samples):
    assert built_with(samples, "r12.dxf", lambda data: re.sub(rb"\r?\n", b"  \n", data)).length_m == approx(500)


def test_a_kml_with_no_name_takes_its_files(samples):
    assert [at.name for at in read_gis_vector_file(samples / "red.kml")] == ["red"]


def test_a_layer_with_an_empty_shape_or_a_stale_part(tmp_path):
    layer(tmp_path / "a.shp", [*lines()[:2], None], dn=[90] * 3)
    assert [at.line for at in built(tmp_path, "a.shp").findings if at.code == "shapes-missing"] == [3]
    layer(tmp_path / "b.shp", lines()[:2], dn=[90] * 2)
    shutil.copy(tmp_path / "b.dbf", tmp_path / "a.dbf")
    assert refusal(built, tmp_path, "a.shp").code == "shapefile-damaged"


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson"])
def test_long_codes_keep_their_digits_beside_an_empty_one(tmp_path, name):
    long = [170101001001001001, 170101001001001002, 0]
    options = {"field_mask": [np.array(long) == 0], "geometry_type": "LineString", "crs": CRS}
    pyogrio.raw.write(tmp_path / name, shapely.to_wkb(lines()), [np.array(long)], ["clave"], **options)
    assert [row[0] for row in read_gis_vector_file(tmp_path / name)[0].rows[:2]] == long[:2]


def test_features_with_one_id_and_no_type_are_all_read(save):
    features = [{"id": 1, "properties": {}, "geometry": at.__geo_interface__} for at in lines()]
    assert (
        len(
            read_gis_vector_file(save(json.dumps({"type": "FeatureCollection", "features": features}), "a.json"))[0].wkb
        )
        == 3
    )


@pytest.mark.parametrize(
    ("name", "change", "code", "line"),
    [
        ("red.kml", lambda data: data.replace(b",0 ", b",0 x ", 1), "kml-coordinates", 7),
        ("red.kml", lambda data: data.replace(b"79.", b"79,").replace(b"-2.", b"-2,"), "kml-coordinates", 7),
        ("red.shp", lambda data: data[:-104] + bytes(104), "shapefile-damaged", None),
        (
            "red.zip",
            lambda data: data.replace(b"\x14\x00\x00\x00\x08", b"\x14\x00\x01\x00\x08"),
            "archive-locked",
            None,
        ),
        ("z.bil", lambda data: data * 2, "raster-unreadable", None),
        ("z.asc", lambda data: data.replace(b"89.84", b"S/D", 1), "grid-not-a-number", 7),
    ],
)
def test_faults_that_gdal_would_pass_over(samples, name, change, code, line):
    found = refusal(built_with, samples, name, change)
    assert (found.code, found.line) == (code, line)


def test_two_junctions_that_each_look_like_a_spike_keep_their_heights(tmp_path):
    layer(tmp_path / "a.shp", lines(), dn=[90] * 3)
    raster(tmp_path / "t.tif", lambda x, y: 100 + np.clip(y - 9_700_010, 0, 80))
    assert sorted(by_place(built(tmp_path, "a.shp", 'terrain = "t.tif"'), "elevation_m").values()) == [100, 180]


def height_in(path):
    frame = ModelCoordinateFrame(CRS, 1.0, 1.0, np.zeros((2, 2)))
    return open_elevation_raster(path, None, None, frame, [])(np.array(at((200, 100)))).ground_m[0]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda file: file.set_band_unit(1, "Foot_US"), 108 * 0.3048),
        (lambda file: setattr(file, "crs", f"{CRS}+6360"), 108 * 0.3048),
        (lambda file: setattr(file, "crs", rasterio.CRS.from_wkt('LOCAL_CS["x",UNIT["metre",1]]')), 108),
        (lambda file: file.update_tags(AREA_OR_POINT="Point"), 108),
        (lambda file: setattr(file, "scales", [0.5]), 54),
        (lambda file: file.build_overviews([2]), 108),
    ],
)
def test_what_a_raster_says_of_its_heights(tmp_path, change, expected):
    with rasterio.open(raster(tmp_path / "t.tif"), "r+") as file:
        change(file)
    assert height_in(tmp_path / "t.tif") == approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "change",
    [
        lambda data: codecs.BOM_UTF8 + data,
        lambda data: data.decode().encode("utf-16"),
        lambda data: data.replace(b".", b",").rstrip(),
    ],
)
def test_a_grid_as_notepad_or_arcgis_saves_it(samples, save, change):
    assert height_in(save(change((samples / "z.asc").read_bytes()), "cotas año #1; a!b.asc")) == approx(108)


def containing_itself(space):
    space.doc.blocks.new("A").add_blockref("A", (0, 0))
    space.add_blockref("A", (0, 0))


def arrayed(space):
    space.doc.blocks.new("A").add_line((0, 0), (0, 50))
    space.add_blockref("A", (0, 0)).grid((30_000, 30_000), (1, 1))


def doubling(space):
    space.doc.blocks.new("B0").add_line((0, 0), (0, 50))
    for level in range(1, 30):
        block = space.doc.blocks.new(f"B{level}")
        for x in (0, 1):
            block.add_blockref(f"B{level - 1}", (x, 0))
    space.add_blockref("B29", (0, 0))


@pytest.mark.parametrize(
    ("draw", "code"),
    [
        (containing_itself, "blocks-endless"),
        (arrayed, "too-many-shapes"),
        (doubling, "too-many-shapes"),
        (lambda space: polylines(space, [*SQUARE, [(0, 0), (1e9, 0)]]), "pipe-too-long"),
        (lambda space: polylines(space, [[(0, y), (450_000, y)] for y in range(120)]), "lines-too-long"),
        (lambda space: polylines(space, [[(0, 0), (100, y)] for y in range(501)]), "pipes-heaped"),
    ],
)
def test_a_drawing_beyond_a_limit(tmp_path, draw, code):
    found = refusal(built, tmp_path, dxf(tmp_path / "red.dxf", draw).name, 'units = "m"')
    assert (found.code, found.file) == (code, str(tmp_path / "red.dxf"))


@pytest.mark.parametrize("name", ["red.dxf", "red.shp", "red.gpkg", "red.geojson", "red.kmz"])
@pytest.mark.parametrize(("limit", "code"), [("MAX_SHAPES", "too-many-shapes"), ("MAX_VERTICES", "too-many-vertices")])
def test_every_format_is_counted(samples, monkeypatch, name, limit, code):
    monkeypatch.setattr(size_limits, limit, 2)
    assert refusal(remanso.build, study_file(samples, name)).code == code


def test_headers_that_claim_too_much(tmp_path):
    grid = {"width": 90_000, "height": 90_000, "transform": rasterio.Affine(1, 0, 0, 0, -1, 9), "sparse_ok": True}
    rasterio.open(tmp_path / "t.tif", "w", count=1, dtype="int16", tiled=True, **grid).close()
    assert refusal(height_in, tmp_path / "t.tif").code == "too-many-cells"
    with zipfile.ZipFile(path := tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", "<kml/>")
    path.write_bytes(path.read_bytes().replace(struct.pack("<II", 6, 6), struct.pack("<II", 6, 500_000_000)))
    assert refusal(read_gis_vector_file, path).code == "archive-too-large"
