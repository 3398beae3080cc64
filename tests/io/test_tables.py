"""The one reader of tables."""

import io
from datetime import datetime

import pytest
from helpers.spreadsheets import FORMATS, table_bytes
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from remanso import InputError
from remanso._internal.io.plan_file import read_works_from_plan_file
from remanso._internal.io.reference.daily_curve import load_daily_demand_curve
from remanso._internal.io.reference.prices import load_prices
from remanso._internal.io.tables.dates import parse_dates_day_or_month_first, parse_month_in_header
from remanso._internal.io.tables.predefined_tables import read_id_list_file, read_predefined_table_rows
from remanso._internal.io.tables.sheets import candidate_sheet_parsings_from_bytes
from remanso._internal.io.tables.table_detection import find_data_tables_in_sheets


@given(
    st.lists(st.integers(0, 10**9), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ",")]),
    st.booleans(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Lista de precios, año 2026\n\n", "sep=;\n"]),
)
def test_text_as_people_save_it(cents, marks, grouped, encoding, title):
    separator, decimal = marks
    swap = str.maketrans(".,", ",.") if decimal == "," else {}
    cells = [f"{value / 100:{',' * grouped}.2f}".translate(swap) for value in cents]
    rows = "".join(f'x{separator}"{cell}"\r\n{separator}\r\n' for cell in cells)
    data = f"{title} RUBRO {separator}Valor\r\n{rows}TOTAL{separator}1\r\n".encode(encoding)
    (table,) = find_data_tables_in_sheets(
        candidate_sheet_parsings_from_bytes(data, "t.csv"), "t.csv", lambda headers: "Valor" in headers
    )
    assert table.parse_numeric_columns([1])[:, 0].tolist() == [value / 100 for value in cents]


@given(st.sampled_from([b"", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"<table>", b"a,b\n"]), st.binary(max_size=200))
def test_any_bytes_are_a_table_or_a_clear_error(start, rest):
    try:
        for table in find_data_tables_in_sheets(
            candidate_sheet_parsings_from_bytes(start + rest, "t.csv"), "t.csv", lambda headers: len(headers) > 1
        ):
            assert table.parse_numeric_columns([0, 1]).shape == (len(table), 2)
    except InputError as failure:
        assert failure.text("es").startswith("t.csv")


@pytest.mark.parametrize("suffix", FORMATS)
def test_every_format_gives_the_same_prices(save, suffix):
    rows = [["Insumo", "Valor"], ["Valor del m³ ahorrado", 0.645], ["Años de análisis", 20]]
    titled = rows if suffix == "dbf" else [["Precios de 2026"], [], *rows]
    prices, _ = load_prices(save(table_bytes(titled, suffix), f"p.{suffix.replace('html', 'xls')}"))
    assert (prices.water, prices.years) == (0.645, 20)


def test_a_workbooks_errors_name_the_sheet_and_the_row(save):
    rows = [[], [], ["", "Item", "Value"], ["", "water", "cheap"]]
    with pytest.raises(InputError, match=r"p\.xlsx \[Hoja1\], line 4: .*cheap"):
        load_prices(save(table_bytes(rows, "xlsx"), "p.xlsx"))


def test_a_cell_that_may_show_a_percentage_is_not_guessed(save):
    with pytest.raises(InputError, match=r"0\.3.*30%"):
        load_prices(save(table_bytes([["Item", "Value"], ["overhead_percent", 0.3]], "xlsx"), "p.xlsx"))


def test_hours_that_are_times_and_portuguese_headers(save):
    import xlsxwriter

    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet, clock = book.add_worksheet(), book.add_format({"num_format": "[h]:mm"})
        sheet.write_row(0, 0, ["Horário", "Fator"])
        for hour in range(1, 25):
            sheet.write_number(hour, 0, hour / 24, clock)
            sheet.write_number(hour, 1, 1 + (hour == 7) * 24)
    assert load_daily_demand_curve(save(content.getvalue(), "c.xlsx")).factors.argmax() == 7


@pytest.mark.parametrize(
    ("header", "cell", "metres"),
    [("Setting (psi)", "30", 21.09), ("Consigna", "2,5 bar", 25.49), ("Setting (m)", "25 mca", 25)],
)
def test_units_in_headers_and_cells(save, header, cell, metres):
    (work,) = read_works_from_plan_file(save(f"Work;Link;{header}\nPRV;007;{cell}\n", "p.csv"))
    assert (work.link.id, work.setting_m) == ("007", approx(metres, abs=0.01))


def test_a_list_of_ids_in_a_workbook(save):
    assert read_id_list_file(save(table_bytes([["Notas", "Tubería"], ["a", 12], ["b", "007"]], "ods"), "l.ods")) == [
        (2, "12"),
        (3, "007"),
    ]


def test_a_printed_listing_repeats_its_heading_and_has_subtotals(save):
    page = "EMPRESA;;\nItem;Value;Note\nTotal Gas;1;a\nb;2;b\nSubtotal hoja;3;\n"
    rows = read_predefined_table_rows(save(page * 2, "t.csv"), ("item", "value"), ("item", "value"))
    assert [row.text("item") for row in rows] == ["Total Gas", "b"] * 2


@pytest.mark.parametrize(
    ("text", "month"),
    [
        ("Setiembre", (None, 9)),
        ("MARÇO/2024", (2024, 3)),
        ("dez-24", (2024, 12)),
        ("202502", (2025, 2)),
        ("Oct (m3)", (None, 10)),
        ("7/2025", (2025, 7)),
    ],
)
def test_months(text, month):
    assert parse_month_in_header(text)[0] == month


@given(
    st.datetimes(datetime(2000, 1, 1), datetime(2060, 1, 1)).map(lambda at: at.replace(second=0, microsecond=0)),
    st.sampled_from(
        [
            "%d/%m/%Y %H:%M",
            "%m/%d/%y %I:%M %p",
            "%Y-%m-%dT%H:%M:%S",
            "%d-%b-%y %H:%M",
            "%B %d, %Y %H:%M",
            "%H:%M %d.%m.%Y",
        ]
    ),
)
def test_any_date_is_among_its_readings(moment, form):
    assert [moment] in parse_dates_day_or_month_first([moment.strftime(form)])


def test_one_clear_date_settles_a_column():
    assert len(parse_dates_day_or_month_first(["03/04/2025"])) == 2
    assert parse_dates_day_or_month_first(["03/04/2025", "04/25/2025"]) == [
        [datetime(2025, 3, 4), datetime(2025, 4, 25)]
    ]
    assert parse_dates_day_or_month_first(["martes, 4 de marzo de 2025 24:00"]) == [[datetime(2025, 3, 5)]]
