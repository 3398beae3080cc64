"""A pipe's size and bore, from labels, layers' names and fields."""

import pytest
from ezdxf.math import Vec2
from ezdxf.render.mleader import ConnectionSide
from helpers.drawings import SQUARE, at, built, dxf, layer, lengths, lines, polylines
from helpers.networks import codes
from hypothesis import given
from hypothesis import strategies as st

from remanso import InputError
from remanso._internal.io.geo.pipe_size_labels import (
    convert_pipe_sizes_to_mm,
    parse_pipe_size,
    parse_pipe_size_in_layer_name,
)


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
    (size,), _ = convert_pipe_sizes_to_mm([parse_pipe_size(text)], None)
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
    assert parse_pipe_size_in_layer_name(name).mm == mm


@given(st.text('0123456789.,/"½ØxXLDN=-mMPVCE ', max_size=24), st.booleans())
def test_any_text_is_a_possible_size_or_none(text, any_figure):
    (size,), _ = convert_pipe_sizes_to_mm([parse_pipe_size(text, any_figure)], None)
    assert size.mm is None or 10 <= size.mm <= 3000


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


@pytest.mark.slow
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


@pytest.mark.parametrize(("label", "mm"), [("Ø2000", 2000), ("DN 2000", 2000), ("D=1900", 1900), ("Ø110 (2000)", 110)])
def test_a_marked_size_is_no_year(label, mm):
    assert parse_pipe_size(label).mm == mm


@pytest.mark.parametrize(
    ("figures", "mm"),
    [
        ([4, 4, 6, 63, 24], [101.6, 101.6, 152.4, 63, 609.6]),
        ([4, 4, 999, 20], [101.6, 101.6, None, 508]),
        ([2, 4, 4, 25, 32], [50.8, 101.6, 101.6, 25, 32]),
    ],
)
def test_a_column_of_inches_with_other_figures_among_them(figures, mm):
    assert [
        at.mm for at in convert_pipe_sizes_to_mm([parse_pipe_size(str(figure), True) for figure in figures], None)[0]
    ] == mm


def test_lengths_on_a_layer_of_labels_are_no_sizes(tmp_path):
    def draw(space):
        polylines(space, layer="RED")
        for text, place in (("63", (20, 2)), ("100.00", (60, 2)), ("200.00", (150, 2)), ("200.00", (150, 102))):
            space.add_text(text, height=2, dxfattribs={"layer": "ETIQUETAS", "insert": at(place)[0]})

    dxf(tmp_path / "red.dxf", draw)
    assert lengths(built(tmp_path, network='default_diameter = "63 mm"')) == {63: 500}


def test_a_layers_number_that_may_be_inches_is_asked_about(tmp_path):
    dxf(tmp_path / "red.dxf", lambda space: polylines(space, layer="02_PVC"))
    build = built(tmp_path, network='default_diameter = "110 mm"')
    assert (lengths(build), "layer-number-unclear" in codes(build.findings)) == ({110: 500}, True)
