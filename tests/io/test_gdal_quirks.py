"""Whole files that GDAL, left to itself, reads otherwise than their authors meant."""

import json
import struct
from contextlib import suppress

import numpy as np
import pyogrio
import pytest
import shapely
from helpers.drawings import CRS, layer, lines
from hypothesis import given
from hypothesis import strategies as st

from remanso import InputError
from remanso._internal.io.geo.layer_selection import MapFileCache
from remanso._internal.io.geo.pipe_lines import is_existing_water_pipe_layer
from remanso._internal.io.geo.terrain import raster
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.tables import dbase


def layers_of(path):
    return MapFileCache().open(DataFile(file=path)).layers


def fields_of(path):
    (only,) = layers_of(path)
    return {header: only.table.texts(column) for column, header in enumerate(only.table.headers)}


def placemark(details="", mode="", z=0):
    line = f"<LineString>{mode}<coordinates>-78,1,{z} -78.1,1,{z}</coordinates></LineString>"
    return f"<Placemark>{details}{line}</Placemark>"


def kml(body):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>Proyecto</name>{body}</Document></kml>'


def dbf(fields, records):
    """In Visual FoxPro's version. A width's high byte falls where Clipper puts it."""
    head = struct.pack("<B3xIHH20x", 0x30, len(records), 33 + 32 * len(fields), 1 + sum(field[2] for field in fields))
    return head + b"".join(struct.pack("<11sc4xHB13x", *field) for field in fields) + b"\r" + b"".join(records)


def test_geojson_text_is_not_taken_for_dates_and_long_codes_keep_their_digits(save):
    columns = {"clave": ["10-02-03", "11-02-04"], "fecha": ["01/02/25", "03/02/25"], "predio": [17 * 10**20 + 1, 5]}
    features = [
        {"properties": dict(zip(columns, row, strict=True)), "geometry": {"type": "Point", "coordinates": [1, 1]}}
        for row in zip(*columns.values(), strict=True)
    ]
    path = save(json.dumps({"type": "FeatureCollection", "features": features}), "a.geojson")
    assert fields_of(path) == {name: list(map(str, values)) for name, values in columns.items()}


@pytest.mark.parametrize(("key", "fields"), [("cuenta", {"cuenta": ["7", "20", "31"]}), ("id", {}), ("OBJECTID", {})])
def test_a_geopackages_primary_key_is_a_field_unless_it_only_counts_rows(tmp_path, key, fields):
    options = {"geometry_type": "LineString", "crs": CRS, "layer_options": {"FID": key}}
    pyogrio.raw.write(tmp_path / "a.gpkg", shapely.to_wkb(lines()), [np.array([7, 20, 31])], [key], **options)
    assert fields_of(tmp_path / "a.gpkg") == fields


def test_kml_fields_are_as_written_whatever_their_schema(save):
    schema = '<Schema id="s"><SimpleField name="d" type="float"/><SimpleField type="int" name="c"/></Schema>'
    columns = {"d": ["2,5", ""], "c": ["12345678901", "007"], "undeclared": ["PVC", "<![CDATA[<AC>]]>"]}
    cells = (
        "".join(f'<SimpleData name="{name}">{values[row]}</SimpleData>' for name, values in columns.items())
        for row in (0, 1)
    )
    marks = (placemark(f'<ExtendedData><SchemaData schemaUrl="#s">{at}</SchemaData></ExtendedData>') for at in cells)
    assert fields_of(save(kml(schema + "".join(marks)), "a.kml")) == columns | {"undeclared": ["PVC", "<AC>"]}


def test_a_kml_number_that_is_declared_has_a_decimal_point(save):
    cells = '<SimpleData name="m3">125.375</SimpleData><SimpleData name="nota">2,5</SimpleData>'
    mark = placemark(f'<ExtendedData><SchemaData schemaUrl="#s">{cells}</SchemaData></ExtendedData>')
    (only,) = layers_of(save(kml(f'<Schema id="s"><SimpleField type="double" name="m3"/></Schema>{mark}'), "a.kml"))
    assert only.table.parse_numeric_columns([only.table.headers.index("m3")]).tolist() == [[125.375]]


def test_an_old_kmls_own_kind_of_placemark(save):
    schema = '<Schema name="tubo" parent="Placemark"><SimpleField name="d" type="int"/></Schema>'
    (only,) = layers_of(save(kml(schema + placemark().replace("Placemark", "tubo")), "a.kml"))
    assert shapely.get_num_coordinates(only.shapes).tolist() == [2]


def test_a_kml_folder_inside_one_of_planned_works_holds_no_pipes(save):
    def folder(name, body):
        return f"<Folder><name>{name}</name>{body}</Folder>"

    pipes = folder("PVC 110", placemark("<name>a</name>"))
    body = folder("Proyecto", folder("Tanque 2 &amp; 3", pipes) + folder("<![CDATA[Red proyectada]]>", pipes))
    found = {at.name: is_existing_water_pipe_layer(at) for at in layers_of(save(kml(body), "a.kml")) if len(at.table)}
    assert found == {"PVC 110": True, "PVC 110 (Red proyectada)": False}


def test_a_kmls_pictures_and_heights_above_the_ground_are_not_read(save):
    box = "<LatLonBox><north>1</north><south>0</south><east>1</east><west>0</west></LatLonBox>"
    body = f"<GroundOverlay><Icon><href>plano.png</href></Icon>{box}</GroundOverlay>"
    for mode, z in (("relativeToGround", 5), ("absolute", 2800)):
        body += placemark(mode=f"<altitudeMode>{mode}</altitudeMode>", z=z)
    (only,) = layers_of(save(kml(body), "a.kml"))
    assert np.nan_to_num(shapely.get_coordinates(only.shapes, include_z=True)[:, 2]).tolist() == [0, 0, 2800, 2800]


def test_dbase_numbers_keep_their_decimals():
    fields = [(b"M3", b"N", 6, 0), (b"FECHA", b"D", 8, 0)]
    records = [b"  110,520250102", b"   12.7        ", b"*     120250102", b" ******00000000"]
    rows = dbase.parse_dbf(dbf(fields, records), b"", "a").rows
    assert rows == [(110.5, "2025-01-02"), (12.7, None), None, (None, None)]


def test_clippers_long_text_does_not_shift_the_columns():
    table = dbf([(b"OBS", b"C", 300, 0), (b"M3", b"N", 6, 0)], [b" " + b"1" * 300 + b"    25"])
    assert dbase.parse_dbf(table, b"", "a").rows == [("1" * 300, 25)]


def test_foxpros_binary_fields():
    """Julian day 2,451,545 is 1 January 2000."""
    fields = [(b"CUENTA", b"I", 4, 0), (b"M3", b"B", 8, 2), (b"USD", b"Y", 8, 0), (b"LEIDO", b"T", 8, 0)]
    fields += [(b"ZONA", b"V", 5, 0), (b"NOTA", b"M", 4, 0), (b"_NullFlags", b"0", 1, 5)]
    records = [
        b" " + struct.pack("<idqii5siB", 300, 12.5, 123_400, 2_451_545, 3_600_000, b"Sur \3", 9, 0b10),
        b" " + struct.pack("<idqii5siB", 49, 0, 0, 0, 0, b"Norte", 0, 0b01),
    ]
    table = dbase.parse_dbf(dbf(fields, records), b"", "a")
    assert table.headers == ["CUENTA", "M3", "USD", "LEIDO", "ZONA", "NOTA"]
    assert [list(map(str, row)) for row in table.rows] == [
        ["300", "12.5", "12.34", "2000-01-01 01:00:00", "Sur", "None"],
        ["49", "None", "0.0", "None", "Norte", "None"],
    ]


@given(
    st.lists(st.tuples(st.sampled_from("CNFDLIBYTVM0"), st.sampled_from([0, 1, 4, 8]), st.integers(0, 7))), st.data()
)
def test_any_dbase_record_gives_a_row_or_a_message(kinds, data):
    fields = [(b"A", kind.encode(), width, flags) for kind, width, flags in kinds]
    width = sum(field[2] for field in fields)
    with suppress(InputError):
        table = dbase.parse_dbf(dbf(fields, [b" " + data.draw(st.binary(min_size=width, max_size=width))]), b"", "a")
        assert [len(row) for row in table.rows] == [len(table.headers)]


def test_a_deleted_row_takes_its_shape_with_it(tmp_path):
    path = layer(tmp_path / "a.shp", lines(), tramo=["a", "b", "c"])
    path.with_suffix(".dbf").write_bytes(path.with_suffix(".dbf").read_bytes().replace(b" b ", b"*b "))
    assert fields_of(path) == {"tramo": ["a", "c"]}
    assert layers_of(path)[0].shapes.tolist() == lines()[::2]


def test_an_srtm_tile_is_placed_by_the_corner_in_its_name(save):
    cells = np.full((1201, 1201), 2800, ">i2").tobytes()
    assert raster.raster_terrain_suitability_and_crs(
        save(cells, "s01w079 (1).hgt")
    ) == raster.raster_terrain_suitability_and_crs(save(cells, "S01W079.hgt"))
    with pytest.raises(InputError, match=r"quito\.hgt: only its name says where"):
        raster.raster_terrain_suitability_and_crs(save(cells, "quito.hgt"))


def test_a_bil_must_say_its_byte_order(save):
    save("nrows 4\nncols 4\nnbits 16\nulxmap 5\nulymap 35\nxdim 10\nydim 10\n", "a.hdr")
    with pytest.raises(InputError, match=r"a\.bil: .* no BYTEORDER"):
        raster.raster_terrain_suitability_and_crs(save(np.full((4, 4), 2800, "<i2").tobytes(), "a.bil"))
