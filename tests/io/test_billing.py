"""From billing to demand. The square's junctions are (100, 0) and (200, 100), with 200 m of pipe each way."""

from datetime import datetime, timedelta

import pytest
import shapely
from helpers.drawings import SQUARE, at, built, by_place, dxf, layer, network_of, points, polylines
from helpers.networks import codes
from helpers.spreadsheets import FORMATS, table_bytes
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from remanso import InputError

MONTHS = ["Enero", "Febrero", "Marzo"]
CODES = ["007", "020", "300"]
VOLUMES = [[10, 20, 15], [30, 25, 35], [5, 0, 4]]
BILLED_LPS = 144 / 90 / 86.4
WIDE = [["Cuenta", *MONTHS], *([code, *own] for code, own in zip(CODES, VOLUMES, strict=True))]
READINGS = [[100, 110, 130, 145], [9960, 9990, 15, 50], [0, 5, 5, 9]]
ENDS = ["31/12/2024", "31/01/2025", "28/02/2025", "31/03/2025"]


def long(header, row, values=VOLUMES):
    return [
        header,
        *(row(code, month, own) for code, own in zip(CODES, values, strict=True) for month in range(len(own))),
    ]


@pytest.fixture
def billed(tmp_path, save):
    dxf(tmp_path / "red.dxf", polylines)
    layer(tmp_path / "c.shp", points((150, -8), (205, 50), (150, 110)), CUENTA=[7, 20, 300])

    def build(rows, keys='locations = "c.shp"\njoin_on = "cuenta"', suffix="xlsx", **sheets):
        name = f"f.{suffix.replace('html', 'xls')}"
        save(table_bytes(rows, suffix, **sheets), name)
        return built(tmp_path, rest=f'[customers]\nbilling = "{name}"\n{keys}')

    return build


@pytest.mark.slow
@pytest.mark.parametrize("suffix", FORMATS)
def test_a_customers_use_is_shared_by_its_place_along_the_pipe(billed, suffix):
    near, far = 45 * 0.75 + 90 * 0.25 + 9 * 0.25, 45 * 0.25 + 90 * 0.75 + 9 * 0.75
    found = by_place(billed(WIDE, suffix=suffix), "lps")
    assert found == approx({(100, 0): BILLED_LPS * near / 144, (200, 100): BILLED_LPS * far / 144}, abs=1e-7)


LAYOUTS = {
    "titles and totals": [["EMPRESA"], ["Período:", "Enero 2025"], *WIDE, ["TOTAL", 45, 45, 54], ["Elaborado por: JP"]],
    "a total with no label": [*WIDE, ["", 45, 45, 54]],
    "subtotals": [*WIDE[:3], ["Total ruta 1", 40, 45, 50], WIDE[3], ["Total ruta 2", 5, 0, 4]],
    "months to come": [[*WIDE[0], "Abril", "Total"], *([*row, "", sum(row[1:])] for row in WIDE[1:])],
    "portuguese in litres": [
        ["Cuenta", "Jan (l)", "Fev (l)", "Março (l)"],
        *([a, *(1000 * v for v in b)] for a, *b in WIDE[1:]),
    ],
    "dates as headers": [["Cuenta", *(datetime(2025, month, 1) for month in (1, 2, 3))], *WIDE[1:]],
    "two rows of header, with money": [
        ["Cuenta", "Consumo (m³)", "", "", "Valor", "", ""],
        ["", *MONTHS, *MONTHS],
        *([*row, 9.5, 9.5, 9.5] for row in WIDE[1:]),
    ],
    "a row a month": long(["Cuenta", "Año", "Mes", "Consumo"], lambda code, at, own: [code, 2025, at + 1, own[at]]),
    "a row a date": long(
        ["Cuenta", "Fecha", "Volumen (m3)"], lambda code, at, own: [code, f"01/0{at + 1}/2025", own[at]]
    ),
    "readings by month": [
        ["Cuenta", "dic-24", "ene-25", "feb-25", "mar-25"],
        *([a, *b] for a, b in zip(CODES, READINGS, strict=True)),
    ],
    "readings by date": long(["Cuenta", "Fecha", "Lectura"], lambda code, at, own: [code, ENDS[at], own[at]], READINGS),
    "two readings": [
        ["Cuenta", "Lectura anterior", "Lectura actual", "Días"],
        *([code, own[0], own[-1], 90] for code, own in zip(CODES, READINGS, strict=True)),
    ],
}


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_what_was_billed(billed, layout):
    build = billed(LAYOUTS[layout])
    assert (build.use.total_lps, build.use.accounts, build.use.accounts_unplaced) == (approx(BILLED_LPS), 3, 0)
    assert "totals-differ" not in codes(build.findings)


MANY = range(40)
USE = [10 + account % 11 for account in MANY]
DAYS = [datetime(2025, 3, 25) + timedelta(days=account // 3) for account in MANY]
A_MONTH = [["Cuenta", *MONTHS], *([account + 1, use, use, use] for account, use in enumerate(USE))]


def rows_of(header, *makers):
    return [header, *(make(at) for make in makers for at in MANY)]


def round_of(number):
    return lambda at: [at + 1, DAYS[at] + timedelta(days=30 * number), USE[at]]


STYLES = {
    "one round across a month's end": rows_of(["Cuenta", "Fecha lectura", "Consumo"], round_of(0)),
    "three such rounds, under an unknown header": rows_of(["Cuenta", "Corte", "Consumo"], *map(round_of, range(3))),
    "two months in the header": rows_of(["Cuenta", "Consumo bimestral"], lambda at: [at + 1, 2 * USE[at]]),
    "a range of months": rows_of(["Cuenta", "Consumo Enero a Marzo"], lambda at: [at + 1, 3 * USE[at]]),
    "pairs of months": rows_of(["Cuenta", "Ene-Feb", "Mar-Abr", "May-Jun"], lambda at: [at + 1, *[2 * USE[at]] * 3]),
    "two pairs of months": rows_of(["Cuenta", "Ene-Feb", "Mar-Abr"], lambda at: [at + 1, *[2 * USE[at]] * 2]),
    "the mean of some months": rows_of(["Cuenta", "Consumo promedio Ene-Jun"], lambda at: [at + 1, USE[at]]),
    "readings two months apart": rows_of(
        ["Cuenta", "Fecha lect. anterior", "Fecha lectura", "Lectura anterior", "Lectura actual"],
        lambda at: [at + 1, "28/12/2024", "27/02/2025", 500, 500 + 2 * USE[at]],
    ),
    "numbered months": [["Cuenta", "CONS01", "CONS02", "CONS03"], *A_MONTH[1:]],
    "subtotals by another name": [
        *A_MONTH[:21],
        ["Ruta 1", *[sum(USE[:20])] * 3],
        *A_MONTH[21:],
        ["Ruta 2", *[sum(USE[20:])] * 3],
    ],
    "a summary below": [*A_MONTH, ["Casas", *[sum(USE[:30])] * 3], ["Tiendas", *[sum(USE[30:])] * 3]],
    "a credit note": [A_MONTH[0], [1, 910, -890, 10], *A_MONTH[2:]],
    "a stray bill": [[*A_MONTH[0], "Abril"], [1, 10, 10, 0, 10], *A_MONTH[2:]],
    "a reading of 0": rows_of(
        ["Cuenta", "Lectura anterior", "Lectura actual"], lambda at: [at + 1, 3000 * (at != 5), 3000 + USE[at]]
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("style", STYLES)
def test_a_months_use_comes_out_however_it_is_written(billed, style):
    build = billed(STYLES[style], "")
    assert (build.use.total_lps, build.use.accounts) == (approx(sum(USE) / 30.2 / 86.4, rel=0.03), 40)


def test_sheets_that_are_districts_or_a_summary(billed):
    rows = rows_of(["Cuenta", "Consumo"], lambda at: [at + 1, USE[at]])
    sheets = {"10 de Agosto": rows[:21], "24 de Mayo": rows[:1] + rows[21:], "Resumen": [rows[0], ["Todos", sum(USE)]]}
    assert billed([], "", **sheets).use.total_lps == approx(sum(USE) / (365 / 12) / 86.4)


@pytest.mark.slow
def test_months_far_apart_are_a_sample_only_if_the_study_says_so(billed):
    rows = rows_of(["Cuenta", "Marzo", "Junio", "Septiembre"], lambda at: [at + 1, *[USE[at]] * 3])
    quarters, sample = billed(rows, ""), billed(rows, 'period = "1 month"')
    assert [at.use.total_lps for at in (quarters, sample)] == approx([3 * sum(USE) / days / 86.4 for days in (273, 91)])
    assert ["bills-apart" in codes(at.findings) for at in (quarters, sample)] == [True, False]
    two = billed([row[:3] for row in rows], "")
    assert (two.use.total_lps, "bills-apart" in codes(two.findings)) == (approx(2 * sum(USE) / 61 / 86.4), True)


@pytest.mark.parametrize(("header", "told"), [("Periodo", True), ("Mes", False)])
def test_numbered_periods_are_said_to_be_taken_as_months(billed, header, told):
    rows = [["Cuenta", header, "Consumo"], *([at + 1, number, USE[at]] for at in MANY for number in range(1, 7))]
    assert ("taken-as-monthly" in codes(billed(rows, "").findings)) == told


def test_a_bimonthly_mean_is_asked_about(billed):
    with pytest.raises(InputError, match="does not say how long"):
        billed(rows_of(["Cuenta", "Consumo promedio bimestral"], lambda at: [at + 1, USE[at]]), "")


def test_sewer_rows_of_some_accounts_are_pointed_out(billed):
    rows = [["Cuenta", "Mes", "Rubro", "Consumo"]]
    for month in MONTHS:
        rows += [[at + 1, month, kind, USE[at]] for at in MANY for kind in ("Agua", "Alc.")[: 1 + at % 2]]
    (told,) = (at for at in billed(rows, "").findings if at.code == "rows-of-two-kinds")
    assert '60 rows repeat an account and its period with another "Rubro"' in told.text("en")


def test_water_and_sewer_rows_are_not_summed(billed):
    rows = rows_of(
        ["Cuenta", "Rubro", "Consumo"], lambda at: [at + 1, "Agua", USE[at]], lambda at: [at + 1, "Alc.", USE[at]]
    )
    with pytest.raises(InputError, match="2 rows for the same period"):
        billed(rows, "")


def test_a_rare_tariff_may_be_a_name(billed):
    rows = rows_of(
        ["Cuenta", "Tarifa", "Consumo"],
        lambda at: [at + 1, {0: "Rosa Quispe", 1: "Comercial"}.get(at, "T. básica"), 15],
    )
    assert {tariff.name for tariff in billed(rows, "").use.tariffs} == {"T. básica", "Comercial", "?"}


def test_a_sheet_for_each_month(billed):
    sheets = {
        name: [["Cuenta", "Consumo"], *([row[0], row[1 + at]] for row in WIDE[1:])] for at, name in enumerate(MONTHS)
    }
    assert billed([], **sheets).use.total_lps == approx(BILLED_LPS)
    with pytest.raises(InputError, match=r"f\.xlsx \[Hoja1\], line 2: .*\[Copia\]"):
        billed(WIDE, Copia=WIDE)


def test_bills_every_second_month(billed):
    build = billed([["Cuenta", "Feb", "Abr", "Jun"], *WIDE[1:]])
    assert build.use.total_lps == approx(144 / 181 / 86.4)


@pytest.mark.slow
def test_one_column_needs_its_period(billed):
    yearly = [["Cuenta", "Consumo"], *([code, 365] for code in CODES)]
    with pytest.raises(InputError, match=r"f\.xlsx.*customers\.period"):
        billed(yearly)
    assert billed(yearly, 'period = "1 año"').use.total_lps == approx(3 / 86.4)
    assert "taken-as-monthly" in codes(billed([["Cuenta", "Consumo"], *([code, 18] for code in CODES)]).findings)


def test_a_mistyped_reading_and_a_new_meter(billed):
    rows = [
        ["Cuenta", *(f"Lectura {month}" for month in ("jun", "jul", "ago", "sep"))],
        ["7", 100, 1310, 162, 192],
        ["20", 500, 531, 3, 33],
    ]
    build = billed(rows)
    assert build.use.total_lps == approx(2 / 86.4)
    assert build.marks["odd-reading"] == 2


def test_shared_missing_and_far_customers_keep_the_total(billed, tmp_path):
    layer(
        tmp_path / "c.shp",
        points((150, -8), (205, 50), (150, 900), (90, 0)),
        PLAN=[1, 1, 2, 9],
        RUTA=["01", "02", "01", "01"],
    )
    rows = [["Medidor", "Plan", "Ruta", "Tarifa", *MONTHS]]
    rows += [[meter, plan, route, tariff, 30, 30, 30] for meter, (plan, route, tariff) in enumerate(
        [(1, 1, "RES"), (1, 1, "Com"), (1, 2, "res"), (1, 2, "RES"), (1, 2, "RES"), (2, 1, "RES"), (3, 3, "Com")]
    )]  # fmt: skip
    build = billed([*rows, rows[1]], 'locations = "c.shp"\njoin_on = ["plan", "ruta"]')
    assert build.marks == {
        "location-missing": 1,
        "location-far": 1,
        "repeated-row": 1,
        "shared-location": 5,
        "location-unbilled": 1,
    }
    assert sum(by_place(build, "lps").values()) == approx(7 / 86.4, abs=1e-7)
    assert {tariff.name: tariff.use_lps * 86.4 for tariff in build.use.tariffs} == approx({"Com": 2, "RES": 5})
    assert {line.text.rpartition(";")[2] for line in network_of(build).inp.rows("DEMANDS")} == {"Com", "RES"}


def test_outliers_are_flagged_and_count(billed):
    rows = [*WIDE, ["8", 20, 2000, 22], ["9", 900, 950, 940], ["10", -50, 0, 0], ["11", "s/l", 9, 9]]
    build = billed(rows, "")
    assert build.marks == {"odd-month": 1, "negative-use": 1, "large-user": 1, "unread-cell": 1}
    assert build.use.total_lps == approx((144 + 2042 + 2790 - 50 + 18) / 90 / 86.4)


def test_a_total_that_disagrees_is_a_warning(billed):
    assert "totals-differ" in codes(billed([*WIDE, ["Total", 145, 45, 54]]).findings)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([WIDE[0], ["7", 1, "Calle Sucre 12", 3]], r'line 2: the cell in column "Febrero" is not'),
        ([["Cta", *MONTHS], *WIDE[1:]], r'no column "cuenta". The columns are: Cta,'),
        ([WIDE[0], ["1", 1, 2, 3], ["2", 3, 2, 1]], r"2 of the 2 accounts find no location"),
        ([["Cuenta", "Deuda"], ["7", 3]], "no table of use"),
    ],
)
def test_billing_that_cannot_be_used(billed, rows, words):
    with pytest.raises(InputError, match=words) as raised:
        billed(rows)
    assert "Sucre" not in str(raised.value)


def test_codes_that_differ_only_in_zeros_stay_apart(billed, tmp_path):
    layer(tmp_path / "c.shp", points((100, 0), (200, 100)), CUENTA=["01", "001"])
    found = by_place(billed([WIDE[0], ["001", 90, 0, 0], ["01", 0, 90, 90]]), "lps")
    assert found == approx({(100, 0): 2 / 86.4, (200, 100): 1 / 86.4}, abs=1e-7)


@pytest.mark.parametrize(
    ("method", "shares"),
    [
        ("even", [1, 1, 1]),
        ("length", [50, 200, 150]),
        # Strips of 200 m, and a half disc at each end.
        ("area", [50 * 200 + 15_307, 200 * 200, 150 * 200 + 15_307]),
    ],
)
def test_use_with_no_locations(tmp_path, method, shares):
    dxf(tmp_path / "red.dxf", lambda space: polylines(space, [SQUARE[0], [(100, 0), (200, 0)], [(200, 0), (500, 0)]]))
    found = by_place(built(tmp_path, rest=f'[customers]\ntotal = "36 m3/h"\nallocation = "{method}"'), "lps")
    assert [found[x, 0] for x in (100, 200, 500)] == approx([10 * share / sum(shares) for share in shares], rel=0.01)


@pytest.mark.slow
def test_nearest_node_and_districts(billed, tmp_path):
    found = by_place(billed(WIDE, 'locations = "c.shp"\njoin_on = "cuenta"\nallocation = "nearest-node"'), "lps")
    assert found[100, 0] == approx(BILLED_LPS * 45 / 144, abs=1e-7)
    layer(tmp_path / "z.gpkg", [shapely.box(*at((150, -50))[0], *at((300, 150))[0])], DEMANDA=[8])
    found = by_place(built(tmp_path, rest='[customers]\nlocations = "z.gpkg"\nflow_units = "l/s"'), "lps")
    # 150 m of one pipe, centred 125 m along it, and the last 50 m of the other.
    assert found[100, 0] == approx(6 * 75 / 200 + 2 * 25 / 200)


@pytest.mark.slow
@settings(max_examples=12)
@given(
    st.lists(st.tuples(st.integers(0, 6), st.integers(0, 500)), max_size=8),
    st.sampled_from(["nearest-pipe", "nearest-node", "area", "length", "even"]),
)
def test_the_demand_is_always_what_was_billed(billed, others, method):
    rows = [*WIDE, ["7", 4000, 0, 0], *([str(code), 0, volume, 0] for code, volume in others)]
    build = billed(rows, f'locations = "c.shp"\njoin_on = "cuenta"\nallocation = "{method}"')
    total = 144 + 4000 + sum(volume for _, volume in others)
    assert sum(by_place(build, "lps").values()) == approx(total / 90 / 86.4, abs=1e-6)
