"""The documents of a study, read back by other libraries than those that wrote them."""

import json
import re
import zipfile

import ezdxf
import lxml.html
import numpy as np
import openpyxl
import pyogrio
import pytest
import shapely
from helpers import epanet22
from helpers.drawings import CRS, ORIGIN, dxf, polylines, raster, study_file
from helpers.networks import hillside, line
from lxml import etree

import remanso
from remanso._internal.reporting.figures.zone_outlines import outline_point_groups_as_polygons

FORMULA, SCRIPT = "=1+1", "<script>"
W = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
MODEL = hillside(side=5).replace("N4_4 ", f"{FORMULA} ").replace("N3_4 ", f"{SCRIPT} ")
# One study serves them all, so they stay in one process.
pytestmark = pytest.mark.xdist_group("deliverables")


@pytest.fixture(scope="module")
def delivered(tmp_path_factory):
    folder = tmp_path_factory.mktemp("delivered")
    (folder / "model.inp").write_text(MODEL, encoding="utf-8")
    text = f'name = "{FORMULA} {SCRIPT}"\nlanguage = "es"\n[network]\nmodel = "model.inp"\n[leaks]\nlosses = "50%"\n'
    (folder / "study.toml").write_text(text, encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("REMANSO_CORES", "1")
        remanso.study(folder / "study.toml", max_valves=2, max_closures=4, out=folder / "out")
    return folder / "out", json.loads((folder / "out/results.json").read_text(encoding="utf-8"))


def word_body(path):
    with zipfile.ZipFile(path) as package:
        return etree.fromstring(package.read("word/document.xml"))


def words_of(element):
    return "".join(text.text or "" for text in element.iter(f"{W}t"))


def recalculated(sheet, name):
    """A cell by its formula alone, whatever value the file stores."""
    value = sheet[name].value
    if sheet[name].data_type != "f":
        return value
    text = re.sub(r"SUM\(D(\d+):D(\d+)\)", r"total(\1, \2)", value[1:])
    known = {
        "cell": lambda own: recalculated(sheet, own),
        "total": lambda first, last: sum(
            own for row in range(first, last + 1) if not isinstance(own := recalculated(sheet, f"D{row}"), str)
        ),
        "IF": lambda test, yes, no: yes if test else no,
        "PV": lambda rate, years, payment: -payment * (1 - (1 + rate) ** -years) / rate,
    }
    return eval(re.sub(r"\b([A-D]\d+)\b", r"cell('\1')", text), known)


@pytest.mark.slow
def test_the_workbook_recalculates_to_the_budget(delivered):
    out, results = delivered
    sheet, lines = openpyxl.load_workbook(out / "tables.xlsx").worksheets[0], results["budget"]["lines"]
    total, formulas = f"D{len(lines) + 4}", [cell.coordinate for cell in sheet["D"] if cell.data_type == "f"]
    assert recalculated(sheet, total) == pytest.approx(results["budget"]["total"], abs=0.01)
    assert recalculated(sheet, formulas[-1]) == pytest.approx(results["saving"]["net_present_value"], rel=1e-6)
    assert recalculated(sheet, formulas[-2]) == pytest.approx(results["saving"]["payback_years"], abs=1e-4)
    sheet["C2"] = lines[0]["unit_price"] + 100
    dearer = results["budget"]["total"] + 1.3 * 100 * lines[0]["quantity"]
    assert recalculated(sheet, total) == pytest.approx(dearer, abs=0.01)


@pytest.mark.slow
def test_ids_and_titles_stay_text(delivered):
    out, _ = delivered
    book = openpyxl.load_workbook(out / "tables.xlsx")
    cells = [cell for sheet in book.worksheets[1:] for row in sheet.iter_rows() for cell in row]
    assert {FORMULA, SCRIPT} <= {cell.value for cell in cells}
    assert "f" not in {cell.data_type for cell in cells}
    for name in ("report.docx", "field-sheet.docx"):
        assert f"{FORMULA} {SCRIPT}" in words_of(word_body(out / name))
    assert lxml.html.parse(out / "report.html").findtext(".//h1") == f"{FORMULA} {SCRIPT}"
    assert {FORMULA, SCRIPT} <= {text.dxf.text for text in ezdxf.readfile(out / "plan.dxf").query("TEXT")}
    assert {FORMULA, SCRIPT} <= set(pyogrio.raw.read(out / "plan.gpkg", layer="nudos")[3][0])


@pytest.mark.slow
def test_word_has_every_table_of_the_page_and_numbers_them(delivered):
    out, results = delivered
    body, page = word_body(out / "report.docx"), lxml.html.fromstring((out / "report.html").read_text("utf-8"))
    in_word = {tuple(words_of(cell).strip() for cell in row.iter(f"{W}tc")) for row in body.iter(f"{W}tr")}
    on_page = {tuple(cell.text_content().strip() for cell in row) for row in page.xpath("//tbody/tr")}
    assert len(on_page) > 30
    assert on_page <= in_word
    paragraphs = [words_of(paragraph) for paragraph in body.iter(f"{W}p")]
    for kind in ("Tabla", "Figura"):
        numbers = [int(found[1]) for text in paragraphs if (found := re.match(rf"{kind}\s(\d+)\.", text))]
        assert numbers == list(range(1, len(numbers) + 1))
        assert len(numbers) > 3
    assert f"{results['budget']['total']:,.0f}".replace(",", ".") in " ".join(paragraphs)


@pytest.mark.slow
def test_the_sheet_of_nodes_agrees_with_epanet(delivered):
    out, _ = delivered
    before, after = epanet22.assert_valid(out)
    rows = {row[0]: row for row in openpyxl.load_workbook(out / "tables.xlsx")["Nudos"].iter_rows(values_only=True)}
    for name in before.use:
        figures = np.array([value for value in rows[name] if isinstance(value, float | int)])
        for run in (before, after):
            assert np.abs(figures - run.pressure[name].min()).min() < 0.05


@pytest.mark.slow
def test_nobody_is_left_short_at_any_step_of_the_field_sheet(delivered):
    """Each state is the proposal's file with the works that are still to come taken back."""
    out, results = delivered
    steps, before = results["sequence"], epanet22.run(out / "baseline.inp")
    valves = {station["link"]: station["id"] for station in results["stations"]}
    assert sorted(at["link"] for at in steps if at["action"] == "set") == sorted(valves)
    assert (
        {at["link"] for at in steps if at["action"] == "close"} == {at["link"] for at in results["closures"]} != set()
    )
    for done in range(len(steps) + 1):
        waiting = [
            valves[at["link"]] if at["action"] == "set" else at["link"]
            for at in steps[done:]
            if at["action"] in ("set", "close")
        ]
        status = "[STATUS]\n" + "".join(f"{name} Open\n" for name in waiting)
        state = epanet22.run_edited(out / "proposal.inp", epanet22.appending(status))
        assert all(state.pressure[name].min() > min(15, before.pressure[name].min()) - 0.15 for name in before.use)


@pytest.mark.slow
def test_layers_lie_on_the_drawing(monkeypatch, tmp_path):
    monkeypatch.setattr("remanso._internal.reporting.figures.chart_rendering.ChartRenderer.render_svg", lambda *_: "")
    monkeypatch.setattr("remanso._internal.reporting.writers.word_document.render_word_document", lambda *_: b"")
    dxf(tmp_path / "red.dxf", polylines)
    raster(tmp_path / "ground.tif")
    path = study_file(tmp_path, network='terrain = "ground.tif"', rest='[customers]\ntotal = "8 l/s"')
    study = remanso.study(path, max_valves=1, objective="leakage", lang="en", out=tmp_path / "out")
    meta, _, shapes, _ = pyogrio.raw.read(tmp_path / "out/plan.gpkg", layer="pipes")
    pipes, bounds = shapely.union_all(shapely.from_wkb(shapes)), [*ORIGIN, *(ORIGIN + np.array([200, 100]))]
    assert (meta["crs"], pipes.length, pipes.bounds) == (CRS, pytest.approx(500), pytest.approx(bounds))
    space = ezdxf.readfile(tmp_path / "out/plan.dxf").modelspace()
    drawn = [[point.vec2 for point in line.points()] for line in space.query('POLYLINE[layer=="REMANSO_PIPES"]')]
    assert shapely.union_all([shapely.LineString(line) for line in drawn]).hausdorff_distance(pipes) < 0.01
    (station,) = study.stations
    (circle,) = [at for at in space.query("CIRCLE") if "PRV" in at.dxf.layer]
    assert tuple(circle.dxf.center.vec2) == pytest.approx((station.x, station.y))


@pytest.mark.parametrize("odd", [(200, -199.99999999999997), (1e18, 3)])
def test_a_zone_has_an_outline_whatever_one_coordinate_is(odd):
    xy = np.array([(200.0 * i, -200.0 * j) for i in range(3) for j in range(3)] + [odd])
    west, _ = outline_point_groups_as_polygons(xy, [xy[:, 0] == 0, xy[:, 0] > 0], 100)
    assert shapely.contains_xy(west, *xy[:9].T).tolist() == [True] * 3 + [False] * 6


@pytest.mark.parametrize(("bypass_mm", "serves_at_night"), [(100, True), (50, False)])
def test_the_field_sheet_counts_those_whom_a_cut_leaves_short(planned, tmp_path, bypass_mm, serves_at_night):
    looped = line(more_pipes=f"P4 A C 3000 {bypass_mm} 130")
    study, *_ = planned(looped, valve_at="P2", max_valves=1, max_closures=0, lang="en")
    cut = epanet22.run_edited(tmp_path / "out/baseline.inp", epanet22.appending("[STATUS]\nP2 Closed"))
    at_peak, at_night = (sum(cut.pressure[name][hour] < 15 for name in "ABC") for hour in (8, 1))
    step = study.sequence[0]
    assert (step.dry_junctions, step.low_junctions_at_peak, step.low_junctions_at_night) == (0, at_peak, at_night)
    assert at_peak and (at_night == 0) == serves_at_night
    advice = "Lay a temporary bypass" if at_night else "Work at night"
    assert advice in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("bypass", "dry", "low"), [("", 2, 0), ("P4 A C 3000 50 130", 0, 2), ("P4 C A 9 99 130 0 CV", 2, 0)]
)
def test_a_cut_in_a_pipe_with_a_check_valve_leaves_no_water_to_come_back_through_another(planned, bypass, dry, low):
    text = line(more_pipes=bypass).replace("P2 A B 800 200 130", "P2 A B 800 200 130 0 CV")
    study, *_ = planned(text, valve_at="P2", max_valves=1, max_closures=0)
    assert (study.sequence[0].dry_junctions, study.sequence[0].low_junctions_at_peak) == (dry, low)


def test_the_field_sheet_gives_the_first_stage_its_own_setting(planned, tmp_path):
    study, *_ = planned(line(reservoirs="R 260"), max_valves=1, valve_at="P1", catalogue="v-port", lang="en")
    first, _ = study.stations[0].stages
    sheet = lxml.html.parse(tmp_path / "out/report.html").xpath("//section[@id='field']")[0].text_content()
    assert f"Set the first to {first.valve.outlet_m:.1f} m" in sheet


@pytest.mark.slow
def test_zones_have_one_length_in_every_file(delivered):
    out, results = delivered
    meta, _, _, columns = pyogrio.raw.read(out / "plan.gpkg", layer="zonas")
    lengths = columns[list(meta["fields"]).index("length_m")]
    for zone in (station["zone"] for station in results["stations"] if station["zone"]["is_sealed"]):
        assert np.abs(lengths - 1000 * zone["pipe_length_km"]).min() < 1


def test_a_step_that_epanet_cannot_solve_gets_no_figures(planned, tmp_path, monkeypatch):
    from remanso._internal.hydraulics.snapshot_solver import SnapshotSolver
    from remanso._internal.network.plan import WIDE_OPEN_M

    class Unsteady(SnapshotSolver):
        def solve(self, plan, *more):
            return None if WIDE_OPEN_M in plan.settings_m.values() else super().solve(plan, *more)

    monkeypatch.setattr("remanso._internal.analysis.plan_effects.works_sequence.SnapshotSolver", Unsteady)
    install, set_ = planned(line(), max_valves=1, lang="en")[0].sequence
    assert (install.is_checked, install.watch_pressure_m, install.shortfall_m, set_.is_checked) == (
        False,
        None,
        0,
        True,
    )
    assert "could not solve this step" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
