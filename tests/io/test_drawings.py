"""DXF drawings and GIS layers, and their coordinate systems."""

import json
import math
import zipfile

import ezdxf
import numpy as np
import pytest
import shapely
from helpers.drawings import CRS, ORIGIN, SQUARE, at, built, dxf, layer, lengths, lines, moved, network_of, polylines
from helpers.networks import codes
from pyproj import Transformer
from pytest import approx

from remanso import InputError

PIPE = {"layer": "PVC 110"}
TO_DEGREES = Transformer.from_crs(CRS, "EPSG:4326", always_xy=True)


def test_every_kind_of_line_has_its_true_length(tmp_path):
    def draw(space):
        space.add_line(*at((0, 0), (100, 0)), dxfattribs=PIPE)
        space.add_lwpolyline([(*at((100, 0))[0], 1), (*at((200, 0))[0], 0)], format="xyb", dxfattribs=PIPE)
        space.add_polyline2d(at((200, 0), (260, 0)), dxfattribs=PIPE)
        space.add_polyline3d(at((260, 0), (300, 0)), dxfattribs=PIPE)
        space.add_arc(at((300, 50))[0], 50, 270, 360, dxfattribs=PIPE)
        space.add_spline(at((350, 50), (350, 80), (350, 120)), dxfattribs=PIPE)
        space.add_ellipse(at((320, 120))[0], (30, 0), 1, 0, math.pi, dxfattribs=PIPE)
        # Mirrored, so that its own x runs the other way.
        space.add_lwpolyline(
            [(-x, y) for x, y in at((290, 120), (290, 200))], dxfattribs={**PIPE, "extrusion": (0, 0, -1)}
        )
        space.add_mline(at((290, 200), (290, 230)), dxfattribs=PIPE)

    dxf(tmp_path / "red.dxf", draw)
    build = built(tmp_path)
    assert (build.pipes, build.islands) == (9, ())
    assert build.length_m == approx(100 + 50 * math.pi + 100 + 25 * math.pi + 70 + 30 * math.pi + 110, rel=3e-4)
    assert len(network_of(build).inp.rows("VERTICES")) > 20


def test_a_block_may_be_a_piece_of_plan_or_a_symbol(tmp_path):
    def draw(space):
        plan, valve = space.doc.blocks.new("BARRIO"), space.doc.blocks.new("VALV-COMP")
        for corners in ([(-1, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)], [(0, 0), (0, 2)]):
            valve.add_lwpolyline(corners)
        plan.add_lwpolyline([(0, 0), (0, -25)])
        plan.add_blockref("VALV-COMP", (0, -10), dxfattribs={"xscale": 0.5, "yscale": 0.5})
        space.add_blockref("BARRIO", at((200, 0))[0], dxfattribs={**PIPE, "rotation": 90, "xscale": 2, "yscale": 2})
        # The main stops at each side of this valve.
        space.add_blockref("VALV-COMP", at((50, 0))[0], dxfattribs=PIPE)
        polylines(space, [[(0, 0), (48.5, 0)], [(51.5, 0), (100, 0)], *SQUARE[1:]])

    dxf(tmp_path / "red.dxf", draw)
    build = built(tmp_path)
    assert (build.length_m, build.loops, build.valves, build.islands) == (approx(550), 1, 2, ())


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "units"), [(1, 6), (1, 0), (1, 1), (1, 4), (1000, 4), (100, 5), (1 / 0.3048, 2)])
@pytest.mark.parametrize("crs", [CRS, None])
def test_drawing_units(tmp_path, scale, units, crs):
    def draw(space):
        for line in SQUARE:
            space.add_lwpolyline((np.array(at(*line)) * scale).tolist(), dxfattribs=PIPE)

    dxf(tmp_path / "red.dxf", draw, units)
    source = f"[[network.sources]]\nat = {(ORIGIN * scale).tolist()}\nhead = 160"
    assert built(tmp_path, source=source, crs=crs).length_m == approx(500)


def test_a_unit_that_could_be_either_is_asked_for(tmp_path):
    dxf(tmp_path / "red.dxf", lambda space: polylines(space, [[(0, 0), (2500, 0)]]), units=1)
    with pytest.raises(InputError, match=r"red\.dxf.*network\.units"):
        built(tmp_path, crs=None)
    assert built(tmp_path, network='units = "m"', crs=None).length_m == approx(2500)


@pytest.mark.parametrize("form", ["R12", "R2000", "binary", "utf-8", "cp1252", "utf-16"])
def test_dxf_versions_and_encodings(tmp_path, form):
    document, path = (
        ezdxf.new(form if form[0] == "R" else "R2000" if form == "utf-8" else "R2018"),
        tmp_path / "red.dxf",
    )
    for line in SQUARE:
        document.modelspace().add_polyline2d(at(*line), dxfattribs={"layer": "TUBERÍA Ø90"})
    document.saveas(path, fmt="bin" if form == "binary" else "asc")
    if "-" in form or form == "cp1252":
        path.write_bytes(path.read_text(encoding=document.output_encoding).replace("\n", "\r\n").encode(form))
    assert lengths(built(tmp_path, network='layers = ["tuberia*"]')) == {90: 500}


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: b"AC1032" + data, "DXFOUT"),
        (lambda data: data[: len(data) * 4 // 5], "not a whole DXF"),
        (lambda _: b"", "DXF"),
    ],
)
def test_a_drawing_that_cannot_be_read(tmp_path, spoil, words):
    path = dxf(tmp_path / "red.dxf", polylines)
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match=rf"red\.dxf: .*{words}"):
        built(tmp_path)


def test_layers_that_are_misspelt_or_left_out(tmp_path):
    def draw(space):
        polylines(space, SQUARE[:2], "AGUA 110")
        polylines(space, SQUARE[2:], "AGUA 63")
        polylines(space, [[(0, 0), (0, 90)]], "AGUA PROYECTADA 63")

    dxf(tmp_path / "red.dxf", draw)
    assert lengths(built(tmp_path)) == {63: 200, 110: 300}
    (left_out,) = (at for at in built(tmp_path, network='layers = "agua 110"').findings if at.code == "layers-left-out")
    assert (left_out.severity, left_out.elements) == ("warning", ("AGUA 63", "AGUA PROYECTADA 63"))
    with pytest.raises(InputError, match=r'no layer or sheet "AGA 110"\. It has: AGUA 110,'):
        built(tmp_path, network='layers = ["AGA 110"]')


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "crs"),
    [
        ("a.shp", CRS),
        ("a.shp", "EPSG:24877"),
        ("a.gpkg", "EPSG:3857"),
        ("a.geojson", "EPSG:4326"),
        ("a.zip", "EPSG:4326"),
    ],
)
def test_layers_in_other_systems_meet_the_drawing(tmp_path, name, crs):
    folder = tmp_path / "¡Año! 1; copia"
    folder.mkdir()
    dxf(folder / "red.dxf", lambda space: polylines(space, SQUARE[:2]))
    written = layer(tmp_path / name.replace("zip", "shp"), moved(lines(SQUARE[2:]), crs), crs, DIAMETRO=[63])
    with zipfile.ZipFile(folder / "a.zip", "w") as archive:
        for part in tmp_path.glob(f"{written.stem}.*"):
            archive.write(part, f"capas/{part.name}")
            part.rename(folder / part.name)
    build = built(folder, f'["red.dxf", "{name}"]')
    assert (lengths(build), build.loops) == ({63: 200, 110: 300}, 1)
    assert ("datum-shifted" in codes(build.findings)) == (crs == "EPSG:24877")


@pytest.mark.parametrize("suffix", [".kml", ".kmz"])
def test_kml_with_sizes_in_names_fields_and_balloons(tmp_path, suffix):
    details = (
        "<name>Conducción PVC 160</name>",
        '<name>b</name><ExtendedData><Data name="Diámetro"><value>110</value></Data></ExtendedData>',
        "<name>c</name><description><![CDATA[<table><tr><td>DIAM</td>\n<td>63</td></tr></table>]]></description>",
    )
    paths = (" ".join("{:.9f},{:.9f},0".format(*TO_DEGREES.transform(*xy)) for xy in at(*line)) for line in SQUARE)
    marks = "".join(
        f"<Placemark>{detail}<LineString><coordinates>{path}</coordinates></LineString></Placemark>"
        for detail, path in zip(details, paths, strict=True)
    )
    text = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder><name>Red</name>{marks}</Folder></Document></kml>'
    (tmp_path / "red.kml").write_text(text, encoding="utf-8")
    with zipfile.ZipFile(tmp_path / "red.kmz", "w") as archive:
        archive.writestr("doc.kml", text)
    lon, lat = TO_DEGREES.transform(*ORIGIN)
    # Latitude first, as Google Maps gives it.
    build = built(tmp_path, f"red{suffix}", source=f"[[network.sources]]\nat = [{lat}, {lon}]\nhead = 160", crs=None)
    assert (lengths(build), build.crs) == ({63: 200, 110: 200, 160: 100}, CRS)


def test_lengths_in_web_mercator_are_those_on_the_ground(tmp_path):
    """At 60 degrees, its unit is half a metre."""
    y = Transformer.from_crs("EPSG:4326", "EPSG:3857", always_xy=True).transform(0, 60)[1]
    layer(tmp_path / "a.gpkg", [shapely.LineString([(0, y), (1000, y)])], "EPSG:3857", dn=[100])
    build = built(tmp_path, "a.gpkg", source=f"[[network.sources]]\nat = [0, {y}]\nhead = 50", crs=None)
    assert build.length_m == approx(500, rel=0.004)


def test_names_status_and_roughness_come_from_fields(tmp_path):
    fields = {"Código": ["T 1;ñ", "T2", "T2", "T9"], "DN": [100] * 4, "Rugosidad": [120, 130, 0, 130]}
    states = ["Activo", "Cerrada", "Activo", "Proyectado"]
    layer(tmp_path / "a.gpkg", lines([*SQUARE, [(0, 0), (0, 50)]]), Estado=states, **fields)
    network = network_of(built(tmp_path, "a.gpkg"))
    pipes = {line.tokens[0]: line.tokens[5::2] for line in network.inp.rows("PIPES")}
    assert pipes == {"T_1_n": ("120", "Open"), "T2": ("130", "Open"), "T2_2": ("130", "Closed")}
    assert network.inp.find_option_row("OPTIONS", "HEAD").tokens[1] == "H-W"
    assert built(tmp_path, '{ file = "a.gpkg", where = { estado = "activo" } }').length_m == approx(300)


def test_geojson_that_is_not_in_degrees(tmp_path, save):
    features = [{"type": "Feature", "properties": {"dn": 90}, "geometry": shape.__geo_interface__} for shape in lines()]
    features.append({"type": "Feature", "properties": {"dn": 90}, "geometry": None})
    save(json.dumps({"type": "FeatureCollection", "features": features}).encode("utf-16"), "a.geojson")
    assert lengths(built(tmp_path, "a.geojson")) == {90: 500}


def test_a_shapefile_that_came_without_its_parts(tmp_path):
    layer(tmp_path / "a.shp", lines(), dn=[90] * 3)
    (tmp_path / "a.dbf").unlink()
    with pytest.raises(InputError, match=r"a\.shp: .*lacks its \.dbf"):
        built(tmp_path, "a.shp")


def test_a_block_on_a_frozen_layer_is_hidden_whole(tmp_path):
    def draw(space):
        polylines(space)
        polylines(space.doc.blocks.new("EXTENSION"), [[(200, 0), (600, 0)]])
        space.doc.layers.add("ETAPA 2").freeze()
        space.add_blockref("EXTENSION", (0, 0), dxfattribs={"layer": "ETAPA 2"})

    dxf(tmp_path / "red.dxf", draw)
    build = built(tmp_path)
    assert lengths(build) == {110: 500}
    assert [own.elements for own in build.findings if own.code == "layers-left-out"] == [("PVC 110 (ETAPA 2)",)]


@pytest.mark.parametrize(
    ("where", "length_m", "unknown"),
    [
        ('SISTEMA = "Norte"', 500, [("No operativo",)]),
        ('ESTADO = ["Activo", "NC", "No operativo", "En desuso"]', 600, []),
    ],
)
def test_only_a_choice_by_status_brings_a_disused_pipe_back(tmp_path, where, length_m, unknown):
    states = ["Activo", "NC", "No operativo", "En desuso"]
    layer(
        tmp_path / "a.gpkg", lines([*SQUARE, [(200, 0), (300, 0)]]), dn=[90] * 4, SISTEMA=["Norte"] * 4, ESTADO=states
    )
    build = built(tmp_path, f'{{ file = "a.gpkg", where = {{ {where} }} }}')
    assert (lengths(build), network_of(build).links.always_closed.any()) == ({90: length_m}, False)
    assert [own.elements for own in build.findings if own.code == "status-unknown"] == unknown
