"""DXF drawings and GIS layers, their sizes and their coordinate systems."""

import json
import math
import zipfile

import ezdxf
import numpy as np
import pytest
import shapely
from drawings import CRS, ORIGIN, SQUARE, at, built, dxf, layer, lengths, lines, moved, network_of, polylines
from ezdxf.math import Vec2
from ezdxf.render.mleader import ConnectionSide
from hypothesis import given
from hypothesis import strategies as st
from networks import codes
from pyproj import Transformer
from pytest import approx

from remanso import InputError
from remanso._internal.inputs.size_text import size_in, size_in_layer, with_units

PIPE = {"layer": "PVC 110"}
TO_DEGREES = Transformer.from_crs(CRS, "EPSG:4326", always_xy=True)


@pytest.mark.parametrize(
    ("text", "mm", "material", "class_bar"),
    [
        ("PVC %%c63 mm", 63, "pvc", None),
        ("D=110mm", 110, None, None),
        ("Ø 500", 500, None, None),
        ("160∅", 160, None, None),
        ("DN100 H.D. K9", 100, "ductile", None),
        ('Ø2"', 50.8, None, None),
        ('HG 1 1/2"', 38.1, "galvanised", None),
        ("Ø3/4''", 19.05, None, None),
        ("4 pulg AC", 101.6, "asbestos", None),
        ("PVC 4", 101.6, "pvc", None),
        ("PVC110-PN16", 110, "pvc", 16),
        ("FC_63", 63, "asbestos", None),
        ("PEAD PE100 DN63 SDR 11", 63, "pe", 16),
        ("PE 100 90 PN10", 90, "pe", 10),
        ("PVC-P 1.25MPa 90mm L=245.30m", 90, "pvc", 12.5),
        ("Tubería PVC C-7.5 Ø 160 mm, 2014", 160, "pvc", 7.5),
        ("PVC 110x4.2", 110, "pvc", None),
        ('110 mm (4")', 110, None, None),
        ("FoFo 150", 150, "cast", None),
        ('PVC 2.1/2"', 63.5, "pvc", None),
        ("TUBERIA_1_1_2PULG", 38.1, None, None),
        ("RED 2 PULG", 50.8, None, None),
        ("Ø 20 cm AC", 200, "asbestos", None),
        ("Ø 0,110 m", 110, None, None),
        ("HºFº 100", 100, "cast", None),
        ('TUB. PVC A-7.5 Ø4"', 101.6, "pvc", 7.5),
        ('100.00 Ø2"', 50.8, None, None),
        ("HD DN 1.200", 1200, "ductile", None),
        ("PVC SERIE 10", None, "pvc", None),
        ("PVC CL 15", None, "pvc", None),
        ("PEAD PE100", None, "pe", None),
        ("N 89°58'12\" E", None, None, None),
        ("Ø110xØ63", None, None, None),
        ("L=120.5", None, None, None),
        ("Calle 63", None, None, None),
        ("Q=3.2 l/s", None, None, None),
    ],
)
def test_sizes_as_they_are_written(text, mm, material, class_bar):
    (size,), _ = with_units([size_in(text)], None)
    assert (size.mm, size.material, size.class_bar) == (mm, material, class_bar)


@pytest.mark.parametrize(
    ("name", "mm"),
    [
        ("TUB-110", 110),
        ("RED 2015", None),
        ("TUBERIA 2", None),
        ("AP_SECTOR 25", None),
        ("02-RED PVC", None),
        ("4-PVC", 4),
        ("04-PVC", None),
    ],
)
def test_sizes_in_layer_names(name, mm):
    assert size_in_layer(name).mm == mm


@given(st.text('0123456789.,/"½ØxXLDN=-mMPVCE ', max_size=24), st.booleans())
def test_any_text_is_a_possible_size_or_none(text, any_figure):
    (size,), _ = with_units([size_in(text, any_figure)], None)
    assert size.mm is None or 10 <= size.mm <= 3000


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


def test_labels_of_every_kind_find_their_pipes(tmp_path):
    def draw(space):
        polylines(space, [[(0, 0), (100, 0), (200, 0)], *([(x, 0), (x, 100)] for x in (50, 100, 150, 200))], "RED")
        polylines(space, [[(203, 20), (203, 100)]], "ALCANTARILLADO")
        space.add_mtext("{\\fArial|b1;PVC}\\P%%c200", dxfattribs={"insert": at((20, 3))[0], "char_height": 2})
        # Nearer to the main, but turned along the branch.
        space.add_text("\\U+00D890", rotation=90, height=1, dxfattribs={"insert": at((47, 1))[0]})
        leader = space.add_multileader_mtext("Standard")
        leader.set_content('Ø4"')
        leader.add_leader_line(ConnectionSide.right, [Vec2(at((100, 50))[0])])
        leader.build(insert=Vec2(at((55, 60))[0]))
        space.add_text("75", rotation=90, dxfattribs={"insert": at((148, 50))[0], "layer": "DIAMETROS"})
        space.add_text("160", rotation=90, dxfattribs={"insert": at((149, 70))[0], "layer": "NUMEROS DE CASA"})
        space.add_text("Ø315", rotation=90, dxfattribs={"insert": at((205, 50))[0]})
        space.add_text('ACOMETIDA 1/2"', dxfattribs={"insert": at((120, 1))[0]})
        space.add_mtext('%%C2{\\H0.7x;\\S1#2;}"', dxfattribs={"insert": at((260, 60))[0]})
        space.add_leader(at((200, 10), (259, 60)))

    dxf(tmp_path / "red.dxf", draw)
    build = built(tmp_path)
    assert lengths(build) == {63.5: 100, 75: 100, 90: 100, 101.6: 100, 200: 200}
    assert "size-conflict" not in build.marks


def test_a_pipe_with_no_size_continues_its_neighbour_or_takes_the_default(tmp_path):
    def draw(space):
        polylines(space, [[(0, 0), (100, 0)], [(200, 0), (900, 0)]], "PVC 160")
        polylines(space, [[(100, 0), (200, 0)], [(100, 0), (100, 60)]], "RED")

    dxf(tmp_path / "red.dxf", draw)
    assert lengths(build := built(tmp_path)) == {160: 960}
    assert (build.marks["size-inherited"], build.marks["size-guessed"]) == (1, 1)
    assert lengths(built(tmp_path, network='default_diameter = "63 mm"')) == {63: 60, 160: 900}
    dxf(tmp_path / "red.dxf", lambda space: polylines(space, layer="0"))
    with pytest.raises(InputError, match=r"red\.dxf: 100%.*default_diameter"):
        built(tmp_path)


def test_nominal_sizes_become_bores(tmp_path, save):
    def draw(space):
        for line, name in zip(SQUARE, ("PVC 500 PN12.5", "PVC 315 1.25MPa", "HD 150"), strict=True):
            polylines(space, [line], name)

    def bores(**options):
        return [size.inner_mm for size in built(tmp_path, **options).sizes]

    dxf(tmp_path / "red.dxf", draw)
    # Puyo's two mains.
    assert bores() == [150, 285, 452.4]
    assert bores(network="inner_diameters = true") == [150, 315, 500]
    save("Material;Nominal (mm);Interior (mm)\nHierro dúctil;150;152,8\n", "d.csv")
    assert bores(network='pipe_sizes = "d.csv"') == [152.8, 285, 452.4]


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


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"Diámetro": ["160", "110,0", "63 mm"]}, [63, 110, 160]),
        ({"DIAM": [6, 4, 2]}, [50.8, 101.6, 152.4]),
        ({"DIAM_PULG": [24, 20, 20]}, [508, 609.6]),
        ({"diameter": [0.3, 0.2, 0.1]}, [100, 200, 300]),
        ({"DN": ['4"', "2 1/2", "110"]}, [63.5, 101.6, 110]),
        ({"arccat_id": ["FD_150", "PEHD_110", "FC_63"]}, [63, 110, 150]),
    ],
)
def test_diameters_in_fields(tmp_path, fields, expected):
    layer(tmp_path / "a.shp", lines(), encoding="cp1252", **fields)
    (tmp_path / "a.cpg").unlink()
    assert sorted(lengths(built(tmp_path, "a.shp"))) == expected


def test_names_status_and_roughness_come_from_fields(tmp_path):
    fields = {"Código": ["T 1;ñ", "T2", "T2", "T9"], "DN": [100] * 4, "Rugosidad": [120, 130, 0, 130]}
    states = ["Activo", "Cerrada", "Activo", "Proyectado"]
    layer(tmp_path / "a.gpkg", lines([*SQUARE, [(0, 0), (0, 50)]]), Estado=states, **fields)
    network = network_of(built(tmp_path, "a.gpkg"))
    pipes = {line.tokens[0]: line.tokens[5::2] for line in network.inp.rows("PIPES")}
    assert pipes == {"T_1_n": ("120", "Open"), "T2": ("130", "Open"), "T2_2": ("130", "Closed")}
    assert network.inp.setting("OPTIONS", "HEAD").tokens[1] == "H-W"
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


@pytest.mark.parametrize(("label", "mm"), [("Ø2000", 2000), ("DN 2000", 2000), ("D=1900", 1900), ("Ø110 (2000)", 110)])
def test_a_marked_size_is_no_year(label, mm):
    assert size_in(label).mm == mm


@pytest.mark.parametrize(
    ("figures", "mm"),
    [
        ([4, 4, 6, 63, 24], [101.6, 101.6, 152.4, 63, 609.6]),
        ([4, 4, 999, 20], [101.6, 101.6, None, 508]),
        ([2, 4, 4, 25, 32], [50.8, 101.6, 101.6, 25, 32]),
    ],
)
def test_a_column_of_inches_with_other_figures_among_them(figures, mm):
    assert [at.mm for at in with_units([size_in(str(figure), True) for figure in figures], None)[0]] == mm


def test_lengths_on_a_layer_of_labels_are_no_sizes(tmp_path):
    def draw(space):
        polylines(space, layer="RED")
        for text, place in (("63", (20, 2)), ("100.00", (60, 2)), ("200.00", (150, 2)), ("200.00", (150, 102))):
            space.add_text(text, height=2, dxfattribs={"layer": "ETIQUETAS", "insert": at(place)[0]})

    dxf(tmp_path / "red.dxf", draw)
    assert lengths(built(tmp_path, network='default_diameter = "63 mm"')) == {63: 500}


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


def test_a_layers_number_that_may_be_inches_is_asked_about(tmp_path):
    dxf(tmp_path / "red.dxf", lambda space: polylines(space, layer="02_PVC"))
    build = built(tmp_path, network='default_diameter = "110 mm"')
    assert (lengths(build), "layer-number-unclear" in codes(build.findings)) == ({110: 500}, True)
