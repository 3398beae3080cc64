"""Every kind of table and TOML file, as people save it and as it breaks."""

import io
import json
import re
import shutil
import zipfile
from pathlib import Path

import pytest
from helpers import sample_files
from helpers.spreadsheets import table_bytes
from hypothesis import given, settings
from hypothesis import strategies as st

from remanso import InputError
from remanso._internal.common import text_files
from remanso._internal.io.logs.measurements import read_flow_and_pressure_logs
from remanso._internal.io.plan_file import read_works_from_plan_file
from remanso._internal.io.reference.prices import load_prices
from remanso._internal.io.tables import sheets, size_limits

PICTURE = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256))


@pytest.fixture
def read(quick, command, tmp_path, monkeypatch):
    """Runs a kind's command on other content, in a folder with accents and spaces."""
    folder = tmp_path / "Año 2025" / "mis datos"
    sample_files.lay_out(folder)
    monkeypatch.chdir(folder)
    for name in ("review_gpkg", "review_dxf"):
        monkeypatch.setattr(f"remanso._internal.reporting.writers.build_review.{name}", lambda *_: b"")

    def run(name, content):
        shutil.rmtree(folder / "out", ignore_errors=True)
        (folder / name).write_bytes(content)
        status, out, err = command(*sample_files.arguments(name))
        (folder / name).write_bytes(sample_files.KINDS[name][0].encode())
        assert status == 0 or (status, out, (folder / "out").exists()) == (2, "", False)
        return sample_files.figures(json.loads(out)) if status == 0 else err

    return run


def as_spanish_excel_saves_it(name, text):
    if name.endswith(".csv"):
        text = re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\3/\2/\1", text.replace(",", ";"))
        text = "Empresa de agua de Ibarra\n\n" + re.sub(r"(?<=\d)\.(?=\d)", ",", text) + ";\n\n"
    return text.replace("\n", "\r\n").encode("cp1252")


@pytest.mark.slow
@pytest.mark.parametrize("name", sample_files.KINDS)
def test_each_kind_untidy_empty_and_of_the_wrong_type(read, name):
    text = sample_files.KINDS[name][0]
    clean = read(name, text.encode())
    assert isinstance(clean, dict), clean
    assert read(name, as_spanish_excel_saves_it(name, text)) == clean
    for broken in (b"", PICTURE, b"%PDF-1.7\n1 0 obj\n", table_bytes([["a", 1]], "xlsx")[:900], text.encode()[:5]):
        assert name in read(name, broken)


ODD = ["", "0", "-1", "1e308", "1e-308", "nan", "9" * 400, "1.234", "99:99", "31/02/2025", '"', "²", "TOTAL", "[[]]"]


@pytest.mark.slow
def test_one_odd_value_gives_an_answer_or_a_message(read):
    @settings(max_examples=120)
    @given(st.sampled_from(sorted(sample_files.KINDS)), st.integers(0, 10**6), st.sampled_from(ODD))
    def check(name, place, odd):
        pieces = re.split(r"([,\n]| = )", sample_files.KINDS[name][0])
        pieces[2 * (place % (len(pieces) // 2))] = odd
        found = read(name, "".join(pieces).encode())
        assert isinstance(found, dict) or re.search(r"Error: .*\.(csv|toml|inp)|Error: .*--", found)

    check()


@pytest.mark.slow
def test_a_table_that_stops_inside_a_row_is_refused(read):
    text = sample_files.KINDS["billing.csv"][0]
    assert "billing.csv, line 9: the file stops" in read("billing.csv", text[:-12].encode())
    for ending in ("Fuente: catastro", "TOTAL,,128"):
        assert "stops" not in read("billing.csv", (text + ending).encode())
    assert "the file stops" in read("prices.csv", table_bytes([["Item", "Value"], ["water", 1]], "html")[:-30])


def test_the_monitor_leaves_a_row_that_is_being_written(read):
    text = sample_files.KINDS["telemetry.csv"][0]
    assert read("telemetry.csv", f"{text}2025-05-24 0".encode())["readings"]["new"] == 120


def test_a_quote_that_is_not_closed_takes_no_rows_with_it(read):
    text = sample_files.KINDS["billing.csv"][0]
    for spoilt in (text.replace("Ruiz", '"Ruiz'), text.replace("Ruiz", '"Ruiz').replace("Mora", '"Mora')):
        assert "billing.csv, line 5: a quotation mark" in read("billing.csv", spoilt.encode())
    assert read("billing.csv", text.replace("Ruiz", '"Ruiz,\nAna"').encode())["use"]["accounts"] == 8


def test_units_under_the_header(save):
    (work,) = read_works_from_plan_file(save("Obra;Línea;Consigna\n;-;(bar)\nVRP;P2;2,5\n", "plan.csv"))
    assert work.setting_m == pytest.approx(25.49, abs=0.01)
    with pytest.raises(InputError, match=r"line 2: the header .Consigna \(m\). names one unit"):
        read_works_from_plan_file(save("Obra;Línea;Consigna (m)\n;;psi\nVRP;P2;25\n", "plan.csv"))


def test_a_stray_byte_spoils_no_other_letter():
    assert (
        text_files.decode_text_of_unknown_encoding("Peña, Ávila, Bolívar y ".encode() + "León".encode("cp1252"))
        == "Peña, Ávila, Bolívar y León"
    )
    assert text_files.decode_text_of_unknown_encoding("Müller, Zoë y Bênção".encode("cp1252")) == "Müller, Zoë y Bênção"


def test_full_width_digits(save):
    assert load_prices(save("Item,Value\nwater,０．７５\n", "p.csv"))[0].water == 0.75


def test_a_reading_that_is_no_number_is_reported(save):
    rows = "".join(f"2025-05-19 {hour:02}:00,{ {3: 'aprox 9', 4: 'n/a'}.get(hour, 20 + hour) }\n" for hour in range(24))
    found = read_flow_and_pressure_logs({"inflow": save(f"Fecha,Caudal (l/s)\n{rows}", "q.csv")}).findings
    (text,) = (at.text("en") for at in found if at.code == "log-cells-unread")
    assert re.search(r'line 5: .*"aprox 9", and were not used: 1\.', text)


def test_a_gauges_height_that_is_no_number_is_refused(read):
    assert 'loggers.csv, line 2: "unos 2"' in read("loggers.csv", "Registrador,Nudo,Altura\nPeña,B,unos 2\n".encode())


def test_excels_serial_dates_under_any_header_of_time(save):
    # 45796 is 19 May 2025.
    rows = "".join(f"{45796 + hour / 24:.6f},{20 + hour}\n" for hour in range(24))
    (flow,) = read_flow_and_pressure_logs({"inflow": save(f"Time,Flow (l/s)\n{rows}", "q.csv")}).flows
    assert flow.time_s[1].astype(int).astype("datetime64[s]").item().isoformat() == "2025-05-19T01:00:00"


def with_part(book, change):
    made, source = io.BytesIO(), zipfile.ZipFile(io.BytesIO(book))
    with zipfile.ZipFile(made, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            archive.writestr(
                name, change(source.read(name)) if re.search("sheet1|content.xml", name) else source.read(name)
            )
    return made.getvalue()


def test_a_value_in_a_sheets_far_corner_is_refused_unread():
    stray = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    book = table_bytes([["Item", "Value"], ["water", 1]], "xlsx")
    with pytest.raises(InputError, match=r"p\.xlsx: a sheet reaches column 16,384 and row 1,048,576"):
        list(
            sheets.candidate_sheet_parsings_from_bytes(
                with_part(book, lambda part: part.replace(b"</sheetData>", stray)), "p.xlsx"
            )
        )
    only_coloured = with_part(
        book, lambda part: part.replace(b"</sheetData>", stray.replace(b"><v>1</v></c>", b' s="0"/>'))
    )
    assert len(next(sheets.candidate_sheet_parsings_from_bytes(only_coloured, "p.xlsx"))[0].records) == 2


def test_an_ods_cell_that_repeats_without_end():
    row = b'<table:table-row table:number-rows-repeated="999999"><table:table-cell table:number-columns-repeated="90"'
    book, end = table_bytes([["a", 1]], "ods"), b"/></table:table-row></table:table>"
    blank, filled = (
        with_part(book, lambda part, own=own: part.replace(b"</table:table>", row + own + end))
        for own in (b"", b' office:value-type="float" office:value="1"')
    )
    assert next(sheets.candidate_sheet_parsings_from_bytes(blank, "p.ods"))[0].records == [(1, ["a", 1])]
    with pytest.raises(InputError, match="column 90 and row 1,000,000"):
        list(sheets.candidate_sheet_parsings_from_bytes(filled, "p.ods"))


@pytest.mark.parametrize("piece", [b"1\n", b"1," * 7 + b"1\n"])
def test_text_with_too_many_rows_or_cells(piece):
    with pytest.raises(InputError, match="more than 3,000,000 rows or 20,000,000 cells"):
        list(
            sheets.candidate_sheet_parsings_from_bytes(
                piece * (1 + min(size_limits.MAX_ROWS, size_limits.MAX_CELLS // (len(piece) // 2))), "t.csv"
            )
        )


def test_a_workbook_that_unpacks_too_far(monkeypatch):
    monkeypatch.setattr(text_files, "_MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match=r"p\.xlsx: unpacked"):
        list(sheets.candidate_sheet_parsings_from_bytes(table_bytes([["a", 1]], "xlsx"), "p.xlsx"))


@pytest.mark.parametrize(("name", "megabytes"), [("study.toml", 2), ("model.inp", 200)])
def test_a_file_that_is_too_large_is_not_read(refusal, tmp_path, name, megabytes):
    with (tmp_path / name).open("wb") as file:
        file.truncate(megabytes * 10**6 + 1)
    assert f"{name}: the file is larger than {megabytes} MB" in refusal("check", tmp_path / name)


def test_an_error_code_in_a_logs_own_unit_is_no_reading(read):
    text = sample_files.KINDS["telemetry.csv"][0].replace("l/s", "m3/h") + "2025-05-24 00:00,-9999\n"
    assert read("telemetry.csv", text.encode())["readings"] == {"new": 120, "repeated": 0, "changed": 0, "rejected": 1}


def test_a_channel_is_found_under_a_header_of_two_rows(read, answer):
    Path("telemetry.csv").write_text("Momento,Valores\n" + sample_files.KINDS["telemetry.csv"][0], encoding="utf-8")
    assert answer(sample_files.KINDS["monitor.toml"][1])["channels"] == ["Caudal"]
