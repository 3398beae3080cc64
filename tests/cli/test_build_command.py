"""`remanso build` and `remanso study` on raw files: what they write, and what they must not."""

import csv
import json

import ezdxf
import pyogrio
import pytest
import shapely
from helpers import epanet22
from helpers.drawings import CRS, ORIGIN, at, dxf, layer, points, polylines, raster, study_file
from helpers.spreadsheets import table_bytes
from pytest import approx

import remanso
from remanso._internal.study.results.study import simulation_details_of_study

FILES = ["build.html", "build.json", "model.inp", "review.csv", "review.dxf", "review.gpkg"]
PRIVATE = ("Quispe", "Mamani", "Sucre", "1712345678")
STREETS = [[(0, 0), (300, 0)], [(100, 0.4), (100, 100), (300, 100), (300, 0)], [(200, -50), (200, 60)]]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def handover(tmp_path, save):
    def draw(space):
        polylines(space, STREETS)
        space.add_point(at((250, 101))[0], dxfattribs={"layer": "HIDRANTES"})
        space.add_point(at((130, 100))[0], dxfattribs={"layer": "VALVULAS"})
        space.add_text("=1+1 <script> Ø63", dxfattribs={"insert": at((0, 200))[0]})

    def write(key="cuenta", rest=""):
        dxf(tmp_path / "red.dxf", draw)
        raster(tmp_path / "t.tif")
        people = {
            "NOMBRE": ["Ana Quispe", "Luis Mamani", "Rosa Quispe"],
            "DIRECCION": ["Sucre 1", "Sucre 2", "Sucre 3"],
        }
        people |= {"CEDULA": ["1712345678", "1712345679", "1712345670"], "CUENTA": ["A-1", "A-2", "A-3"]}
        people |= {"CLIENTE": people["NOMBRE"]}
        layer(tmp_path / "c.shp", points((150, 5), (250, 95)), **{name: own[1:] for name, own in people.items()})
        rows = [[*row, "<i>RES", 9000, 9000, 9000] for row in zip(*people.values(), strict=True)]
        rows.append([*rows[1][:-3], 1, 900, 2])
        save(table_bytes([[*people, "Tarifa", "Ene", "Feb", "Mar"], *rows], "xlsx"), "f.xlsx")
        customers = f'[customers]\nlocations = "c.shp"\nbilling = "f.xlsx"\njoin_on = "{key}"\n{rest}'
        return study_file(tmp_path, network='terrain = "t.tif"', rest=customers)

    return write


@pytest.mark.slow
def test_a_build_writes_its_repairs_and_doubts_in_their_places(handover, command, tmp_path):
    study, out = handover(), tmp_path / "o"
    given = contents(tmp_path)
    status, printed, _ = command("build", study, "--out", out, "--json")
    assert (status, sorted(contents(out))) == (0, FILES)
    assert json.loads(printed) == json.loads(contents(out)["build.json"])
    assert not epanet22.run(out / "model.inp").warnings
    assert {name: (tmp_path / name).read_bytes() for name in given} == given

    meta, _, wkb, fields = pyogrio.raw.read(out / "review.gpkg", layer="doubts", columns=["kind"])
    places = dict(zip(fields[0], (shapely.get_coordinates(shapely.from_wkb(wkb)) - ORIGIN).tolist(), strict=True))
    assert (meta["crs"], places["crossing"]) == (CRS, approx([200, 0]))
    (circle,) = ezdxf.readfile(out / "review.dxf").modelspace().query('CIRCLE[layer=="REMANSO_REPAIRS"]')
    assert circle.dxf.center.xyz[:2] == approx(at((100, 0))[0])
    rows = {row["What"]: row for row in csv.DictReader(contents(out)["review.csv"].decode("utf-8-sig").splitlines())}
    assert [rows["Account with no location"][name] for name in ("Name or code", "File", "Row")] == [
        "A-1",
        "f.xlsx [Hoja1]",
        "2",
    ]
    assert rows["Label near no pipe"]["Name or code"].startswith("'=1+1")
    assert not any(markup in contents(out)["build.html"] for markup in (b"<script>", b"<i>RES"))

    assert command("build", study, "--out", tmp_path / "again")[0] == 0
    assert contents(tmp_path / "again") == contents(out)


@pytest.mark.slow
@pytest.mark.parametrize("key", ["cuenta", "nombre", "direccion", "cedula", "cliente"])
def test_no_name_or_address_gets_out(handover, command, tmp_path, key):
    status, out, err = command("build", handover(key), "--out", tmp_path / "o")
    written = b"".join(contents(tmp_path / "o").values()).decode("latin-1") + out + err
    assert status == 0
    assert "Account with no location" in written
    assert [word for word in PRIVATE if word.lower() in written.lower()] == []


@pytest.mark.slow
def test_a_study_goes_from_raw_files_to_a_valid_plan(quick, handover, tmp_path):
    study = remanso.study(
        handover(rest='[limits]\nfire_flow = "5 l/s"\n[design]\nobjective = "leakage"'), out=tmp_path / "o"
    )
    before, after = epanet22.assert_valid(tmp_path / "o")
    assert before.per_day(before.use) == approx((9 * 9000 + 903) / 90, rel=1e-3)
    assert after.leakage < 0.7 * before.leakage
    detail = simulation_details_of_study(study)
    has_gate = detail.site_constraints.links_closable_without_new_valve(detail.hydraulics.before.network)
    assert (len(study.supply.scenarios.hydrants), has_gate.sum()) == (1, 1)
    report = contents(tmp_path / "o")["report.html"].decode("utf-8")
    assert all(words in report for words in ('id="data"', "Pipes split where", "Islands, which", "taken to be joined"))
    assert not any(word in report for word in PRIVATE)


@pytest.mark.slow
def test_a_model_with_no_ground_or_demand_is_built_but_not_studied(command, tmp_path):
    dxf(tmp_path / "red.dxf", polylines)
    assert command("build", study_file(tmp_path), "--out", tmp_path / "m")[0] == 0
    status, _, err = command("study", tmp_path / "study.toml", "--out", tmp_path / "o")
    assert (status, (tmp_path / "o").exists()) == (2, False)
    assert "network.terrain" in err and "customers.billing" in err


@pytest.mark.slow
@pytest.mark.parametrize("name", ["red.dxf", "t.tif", "c.shp", "c.dbf", "f.xlsx"])
@pytest.mark.parametrize("spoil", [lambda _: b"", lambda data: data[: len(data) // 2], lambda _: b"%PDF-1.4 \xff\x00"])
def test_a_broken_file_is_named_and_nothing_is_written(handover, command, tmp_path, name, spoil):
    study = handover()
    (tmp_path / name).write_bytes(spoil((tmp_path / name).read_bytes()))
    status, _, err = command("build", study, "--out", tmp_path / "o")
    assert (status, (tmp_path / "o").exists()) == (2, False)
    assert f"{name.replace('dbf', 'shp')}: " in err
