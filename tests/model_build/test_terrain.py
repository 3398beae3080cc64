"""Elevations. The ground is a plane, so that every right answer is known."""

import numpy as np
import pytest
import shapely
from helpers.drawings import ORIGIN, SQUARE, at, built, by_place, dxf, layer, polylines, raster, slope
from helpers.networks import codes
from pytest import approx

from remanso import InputError

STREETS = [*SQUARE, [(200, 0), (300, 0)], [(300, 0), (400, 0)], [(300, 0), (300, 100)], [(300, 100), (300, 200)]]
SPOTS = [(x + y / 10, y) for x in range(-60, 460, 40) for y in range(-50, 260, 40)]


@pytest.fixture(autouse=True)
def drawing(tmp_path):
    dxf(tmp_path / "red.dxf", lambda space: polylines(space, STREETS))


def height(x, y):
    return slope(*(ORIGIN + np.array([x, y])))


def assert_on_the_slope(build, depth=0.0):
    found = by_place(build, "elevation_m")
    assert len(found) >= 7
    assert found == approx({place: height(*place) - depth for place in found}, abs=0.011)


def contour(level):
    return at(*(((level - 100 + 0.02 * y) / 0.05, y) for y in (-100, 300)))


def test_a_raster_less_the_depth(tmp_path):
    raster(tmp_path / "t.tif")
    assert_on_the_slope(built(tmp_path, network='terrain = "t.tif"\npipe_depth = "120 cm"'), 1.2)
    raster(tmp_path / "t.tif", lambda x, y: slope(x, y) / 0.3048)
    assert_on_the_slope(built(tmp_path, network='terrain = "t.tif"\nterrain_units = "ft"'))


@pytest.mark.parametrize(
    ("value", "cells", "kind"),
    [
        (-9999, 1, "no-data"),
        (-32768, 1, "no-data"),
        (np.nan, 8, "no-data"),
        (0, 1, "zero-height"),
        (0, 8, "zero-height"),
        (145, 1, "spike"),
        (60, 2, "spike"),
    ],
)
def test_bad_cells_are_flagged_and_bend_nothing(tmp_path, value, cells, kind):
    def spoil(heights):
        heights[20 - cells // 2 : 20 - cells // 2 + cells, 40 - cells // 2 : 40 - cells // 2 + cells] = value

    raster(tmp_path / "t.tif", spoil=spoil)
    build = built(tmp_path, network='terrain = "t.tif"')
    assert_on_the_slope(build)
    assert {name: count for name, count in build.marks.items() if name != "tee"} == {kind: 1}


def test_the_shore_is_no_void(tmp_path):
    raster(tmp_path / "t.tif", lambda x, y: np.maximum(slope(x, y) - 108, 0))
    build = built(tmp_path, network='terrain = "t.tif"')
    assert by_place(build, "elevation_m")[100, 0] == 0
    assert "zero-height" not in build.marks


def test_terrain_that_misses_the_pipes(tmp_path):
    raster(tmp_path / "t.tif", spoil=lambda heights: heights[:, 35:].fill(-9999))
    with pytest.raises(InputError, match=r"study\.toml, line 4: 57% of the junctions"):
        built(tmp_path, network='terrain = "t.tif"')


@pytest.mark.slow
def test_contours_in_the_drawing_with_two_slips(tmp_path):
    def draw(space):
        polylines(space, STREETS)
        for level in range(92, 126):
            typed = {109: 0, 115: 151}.get(level, level)
            space.add_lwpolyline(contour(level), dxfattribs={"layer": "CURVAS DE NIVEL", "elevation": typed})

    dxf(tmp_path / "red.dxf", draw)
    build = built(tmp_path, network='terrain = "red.dxf"')
    assert_on_the_slope(build)
    assert (build.marks["zero-height"], build.marks["spike"]) == (1, 1)


@pytest.mark.slow
def test_contours_with_their_level_in_a_field(tmp_path):
    levels = list(range(90, 130, 5))
    layer(tmp_path / "c.shp", [shapely.LineString(contour(level)) for level in levels], COTA=levels)
    assert_on_the_slope(built(tmp_path, network='terrain = "c.shp"'))


@pytest.mark.slow
def test_survey_points_with_a_spike(tmp_path, save):
    rows = [(*at(spot)[0], height(*spot) + 1000 * (place == 59)) for place, spot in enumerate(SPOTS)]
    lines = [f"{place};{y:.2f};{x:.2f};{z:.3f}".replace(".", ",") for place, (x, y, z) in enumerate(rows)]
    save("\n".join(["Levantamiento", "Punto;Norte;Este;Cota (m)", *lines]), "p.csv")
    build = built(tmp_path, network='terrain = "p.csv"')
    assert_on_the_slope(build)
    assert build.marks["spike"] == 1


@pytest.mark.slow
@pytest.mark.parametrize("form", ["point", "text", "block"])
def test_spot_heights_in_a_drawing(tmp_path, form):
    def draw(space):
        space.doc.blocks.new("PT").add_line((-1, 0), (1, 0))
        for spot in SPOTS:
            xy, own = at(spot)[0], {"layer": "PTS"}
            if form == "point":
                space.add_point((*xy, height(*spot)), dxfattribs=own)
            elif form == "text":
                space.add_text(f"{height(*spot):.2f}", dxfattribs={**own, "insert": xy})
                space.add_text(str(SPOTS.index(spot)), dxfattribs={**own, "insert": (xy[0], xy[1] + 2)})
            else:
                space.add_blockref("PT", xy, dxfattribs=own).add_attrib("ELEV", f"{height(*spot):.2f}")

    dxf(tmp_path / "t.dxf", draw)
    assert_on_the_slope(built(tmp_path, network='terrain = { file = "t.dxf", layers = "pts" }'))


@pytest.mark.slow
def test_flat_contours_with_their_levels_written_on_them(tmp_path):
    def draw(space):
        for level in range(92, 126, 2):
            space.add_lwpolyline(contour(level), dxfattribs={"layer": "CURVAS"})
            space.add_text(str(level), dxfattribs={"layer": "CURVAS", "insert": contour(level)[0]})

    dxf(tmp_path / "t.dxf", draw)
    assert_on_the_slope(built(tmp_path, network='terrain = "t.dxf"'))


def test_a_total_stations_file_with_north_first(tmp_path, save):
    save(
        "\n".join(f"{n},{at(spot)[0][1]},{at(spot)[0][0]},{height(*spot):.2f},TN" for n, spot in enumerate(SPOTS)),
        "p.txt",
    )
    assert_on_the_slope(built(tmp_path, network='terrain = "p.txt"'))


def test_the_drawings_own_z_with_one_forgotten(tmp_path):
    def draw(space):
        for line in STREETS:
            xyz = [(*at(xy)[0], height(*xy) * (xy != (300, 100))) for xy in line]
            space.add_polyline3d(xyz, dxfattribs={"layer": "PVC 110"})

    dxf(tmp_path / "red.dxf", draw)
    build = built(tmp_path, network="pipe_depth = 1")
    assert_on_the_slope(build, 1)
    assert build.marks["no-data"] == 1


def test_a_summit_between_two_junctions_gets_its_own(tmp_path):
    raster(tmp_path / "t.tif", lambda x, y: 100 + 8 * np.exp(-((x - ORIGIN[0] - 350) ** 2) / 30**2))
    assert by_place(built(tmp_path, network='terrain = "t.tif"'), "elevation_m")[350, 0] == approx(108, abs=0.3)


def test_a_source_below_the_town_is_doubted(tmp_path):
    raster(tmp_path / "t.tif", lambda x, y: slope(x, y) / 0.3048)
    assert "pressures-unlikely" in codes(built(tmp_path, network='terrain = "t.tif"').findings)


@pytest.mark.slow
def test_a_few_spot_heights_do_not_displace_the_contours_levels(tmp_path):
    def draw(space):
        for level in range(92, 126, 2):
            space.add_lwpolyline(contour(level), dxfattribs={"layer": "CURVAS"})
            space.add_text(str(level), dxfattribs={"layer": "CURVAS", "height": 1, "insert": contour(level)[0]})
        for number, spot in enumerate([(20, 0), (220, 0), (60, 200)], start=1):
            for text in (f"{height(*spot):.2f}", str(number)):
                space.add_text(text, dxfattribs={"layer": "COTAS", "height": 1, "insert": at(spot)[0]})

    dxf(tmp_path / "t.dxf", draw)
    assert_on_the_slope(built(tmp_path, network='terrain = "t.dxf"'))


@pytest.mark.slow
@pytest.mark.parametrize(("plan", "heights"), [(1, 1), (1000, 1), (1000, 1000)])
def test_contours_beside_pipes_that_are_drawn_in_millimetres(tmp_path, plan, heights):
    def pipes(space):
        for street in STREETS:
            space.add_lwpolyline(1000 * np.array(at(*street)), dxfattribs={"layer": "PVC 110"})

    def contours(space):
        for level in range(92, 126, 2):
            space.add_lwpolyline(plan * np.array(contour(level)), dxfattribs={"elevation": heights * level})

    dxf(tmp_path / "red.dxf", pipes, units=4)
    dxf(tmp_path / "t.dxf", contours)
    assert_on_the_slope(built(tmp_path, network='terrain = "t.dxf"'))


@pytest.mark.parametrize(("higher_m", "told"), [(2, False), (30, True)])
def test_a_second_terrain_that_disagrees_is_told_of(tmp_path, higher_m, told):
    raster(tmp_path / "a.tif")
    raster(tmp_path / "b.tif", lambda x, y: slope(x, y) + higher_m)
    build = built(tmp_path, network='terrain = ["a.tif", "b.tif"]')
    assert_on_the_slope(build)
    assert ("terrains-differ" in codes(build.findings)) == told
