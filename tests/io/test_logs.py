"""Logs as they come. The true flow is `FLOW` l/s at each hour, on every day."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from helpers.spreadsheets import table_bytes
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from remanso import InputError
from remanso._internal.io.logs.channel import average_readings_by_hour
from remanso._internal.io.logs.measurements import read_flow_and_pressure_logs

FLOW = [round(20.3 + 9 * np.sin((hour - 7) / 24 * 2 * np.pi), 1) for hour in range(24)]
START = datetime(2025, 3, 3)
HOURS = [START + timedelta(hours=hour) for hour in range(48)]
TOTALS = np.cumsum([88_000, *(3.6 * FLOW[at.hour] for at in HOURS)]).round(2).tolist()


def lines(header, row, times=HOURS):
    return "\n".join([header, *map(row, times)])


def comma(at, factor=1):
    return f"{factor * FLOW[at.hour]:.3f}".rstrip("0").replace(".", ",") + "0" * 3


def hour_24(at):
    return f"{at - timedelta(hours=1):%d/%m/%Y};{at.hour or 24}:00"


FLOW_LOGS = {
    "date and hour apart, with 24:00": lines(
        "Macromedidor;;\nFecha;Hora;Caudal (l/s)", lambda at: f"{hour_24(at)};{comma(at)}"
    ),
    "month first, AM and PM": lines(
        "Time,Flow (gpm)", lambda at: f"{at:%m/%d/%Y %I:%M %p},{FLOW[at.hour] * 15.8503:.4f}"
    ),
    "Spanish dates": lines(
        "Fecha;Hora;Q m3/h", lambda at: f"lunes, {at.day} de marzo de 2025;{at:%H}h00;{comma(at, 3.6)}"
    ),
    "the date on each day's first row": lines(
        "Fecha;Hora;Caudal", lambda at: f"{f'{at:%d-%b-%y}' * (not at.hour)};{at.hour};{comma(at)}"
    ),
    "hours alone": lines("Hora;Caudal (lps)", lambda at: f"{at:%H:%M};{comma(at)}"),
    "elapsed minutes": lines(
        "Tiempo (min)\tCaudal", lambda at: f"{(at - START).total_seconds() / 60:.0f}\t{FLOW[at.hour]}"
    ),
    "newest first, with other columns": lines(
        "N°,Fecha,Caudal,Batería (V),Presión (m)", lambda at: f"7,{at.isoformat()},{FLOW[at.hour]},3.6,41", HOURS[::-1]
    ),
    "units under the names": lines("Date,Meter 1\n,m3/h", lambda at: f"{at},{FLOW[at.hour] * 3.6:.3f}"),
    "a totaliser": lines(
        "Fecha,Lectura (m3)",
        lambda at: f"{at},{TOTALS[(at - START) // timedelta(hours=1)]}",
        [*HOURS, START + timedelta(2)],
    ),
    "volumes by interval": lines(
        "Fecha,Volumen (m3)", lambda at: f"{at + timedelta(hours=1)},{FLOW[at.hour] * 3.6:.3f}"
    ),
    "uneven steps": lines(
        "Fecha,Caudal",
        lambda at: f"{at},{FLOW[at.hour] + at.minute / 1e5}",
        sorted(HOURS + [at + timedelta(minutes=17) for at in HOURS[::3]]),
    ),
    "hours across": "Fecha;"
    + ";".join(f"{hour}:00" for hour in range(24))
    + "\n20/03/2025;"
    + ";".join(map(comma, HOURS[:24])),
    "EPANET": ";Location Time Value\nP1" + "".join(f"\t{hour}:00 {FLOW[hour]} ;ok\n" for hour in range(24)),
}


@pytest.mark.parametrize("form", FLOW_LOGS)
def test_every_form_gives_the_same_day(save, form):
    logs = read_flow_and_pressure_logs({"inflow": save(FLOW_LOGS[form].encode("cp1252"), "q.txt")})
    (channel,) = logs.flows
    assert 1000 * average_readings_by_hour(channel.time_s, channel.values) == approx(FLOW, abs=0.002)
    assert logs.flaws == []


def pressure(at, logger):
    return round(60 + 10 * logger - FLOW[at.hour] / 2, 2)


WIDE = [["Fecha y hora", "A (m)", "B (m)"], *([at, pressure(at, 0), pressure(at, 1)] for at in HOURS)]


@pytest.mark.slow
@pytest.mark.parametrize("form", ["wide", "long", "sheets", "units"])
def test_pressures_in_any_layout(save, form):
    rows, sheets = WIDE, {}
    if form == "long":
        rows = [
            ["Punto", "Fecha", "Valor", "Unidad"],
            *([name, at, pressure(at, "AB".index(name)) / 10.197, "bar"] for at in HOURS for name in "AB"),
        ]
    if form == "sheets":
        rows, sheets = (
            [],
            {
                name: [["Fecha", "Presión"], *([row[0], row[place]] for row in WIDE[1:])]
                for place, name in enumerate("AB", 1)
            },
        )
    if form == "units":
        rows = [
            ["Fecha", "A (psi)", "B kg/cm²"],
            *([at, first / 0.70307, second / 10] for at, first, second in WIDE[1:]),
        ]
    channels = read_flow_and_pressure_logs({"pressures": save(table_bytes(rows, "xlsx", **sheets), "p.xlsx")}).pressures
    assert [channel.values.tolist() for channel in channels] == [
        approx([row[place] for row in WIDE[1:]]) for place in (1, 2)
    ]
    assert all(
        name in " ".join((channel.name, *channel.aliases[:2])) for name, channel in zip("AB", channels, strict=True)
    )


def week(changes=None, start=START, times=None):
    noise = np.random.default_rng(3).normal(0, 0.2, 200)
    times = times or [start + timedelta(hours=hour) for hour in range(168)]
    values = {place: f"{FLOW[at.hour] + noise[place]:.1f}" for place, at in enumerate(times)} | (changes or {})
    return "\n".join(
        [
            "Fecha,Caudal (l/s)",
            *(f"{at},{values[place]}" for place, at in enumerate(times) if values[place] is not None),
        ]
    )


@pytest.mark.parametrize(
    ("changes", "kind", "readings"),
    [
        ({37: "293"}, "decimal", 1),
        ({37: "2931"}, "decimal", 1),
        ({37: "61.4"}, "spike", 1),
        ({37: "0", 38: "0"}, "spike", 2),
        (dict.fromkeys(range(37, 47), "29.0"), "stuck", 10),
        ({37: ""}, "gap", 1),
        ({37: "ERR"}, "gap", 1),
        (dict.fromkeys(range(38, 44)), "gap", 6),
    ],
)
def test_each_flaw_is_shown_and_bends_nothing(save, changes, kind, readings):
    logs = read_flow_and_pressure_logs({"inflow": save(week(changes), "q.csv")})
    (flaw,), (channel,) = logs.flaws, logs.flows
    assert (flaw.kind, flaw.line, flaw.start, flaw.readings) == (kind, 39, "2025-03-04 13:00", readings)
    assert "q.csv, line 39" in logs.findings[0].text()
    assert 1000 * average_readings_by_hour(channel.time_s, channel.values) == approx(FLOW, abs=0.3)


def test_a_pumps_short_runs_are_no_spikes_and_a_wild_reading_among_them_is(save):
    times = [START + timedelta(minutes=15 * step) for step in range(7 * 96)]
    flow = {at: 30 + step % 7 / 10 + 60 * (step % 11 < 2) + 700 * (step == 300) for step, at in enumerate(times)}
    logs = read_flow_and_pressure_logs(
        {"inflow": save(lines("Fecha,Q (l/s)", lambda at: f"{at},{flow[at]}", times), "q.csv")}
    )
    assert [(flaw.kind, flaw.line) for flaw in logs.flaws] == [("spike", 302)]


def test_a_column_named_t_beside_full_dates_is_not_the_hour(save):
    text = lines("time,A (psi),T (psi)", lambda at: f"{at},{50 + at.hour / 9:.2f},{2 + at.hour / 11:.2f}")
    logs = read_flow_and_pressure_logs({"pressures": save(text, "p.csv")})
    assert [np.diff(channel.time_s).tolist() for channel in logs.pressures] == [[3600] * 47] * 2


def test_a_dip_that_every_logger_sees_is_no_spike(save):
    rows = [
        [
            at,
            *(
                pressure(at, logger) - 20 * (at == HOURS[9]) + 25 * (at == HOURS[30] and not logger)
                for logger in range(4)
            ),
        ]
        for at in HOURS
    ]
    logs = read_flow_and_pressure_logs({"pressures": save(table_bytes([["Fecha", *"ABCD"], *rows], "xlsx"), "p.xlsx")})
    assert [(flaw.kind, flaw.channel, flaw.line) for flaw in logs.flaws] == [("spike", "A", 32)]


@pytest.mark.parametrize("repeats", [True, False])
def test_a_clock_change_is_no_gap_and_no_flow(save, repeats):
    """Clocks change at 02:00 on a Sunday, and the water goes on."""
    times = [datetime(2025, 10, 24) + timedelta(hours=hour) for hour in range(120)]
    times[50:51] = [times[50]] * 2 * repeats
    totals = np.cumsum([500, *(3.6 * FLOW[at.hour] for at in times[:-1])])
    for text in (
        week(times=times),
        "\n".join(["Fecha,Total (m3)", *(f"{at},{total:.2f}" for at, total in zip(times, totals, strict=True))]),
    ):
        logs = read_flow_and_pressure_logs({"inflow": save(text, "q.csv")})
        assert "clock" in {flaw.kind for flaw in logs.flaws}
        assert 1000 * average_readings_by_hour(logs.flows[0].time_s, logs.flows[0].values) == approx(FLOW, abs=0.3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "the file is empty"),
        ("Fecha,Presión (m)\n2025-01-01,3", "no log of flow"),
        ("Fecha,Caudal\n2025-01-01 01:00,3\n2025-01-01 02:00,4\n2025-13-45 03:00,5", "line 4: this row has a reading"),
        ("Fecha,Caudal\nayer,3\nhoy,4", "no column holds dates"),
        ("P1 0:00 3\n1:00 cuatro", "line 2: this is not a row"),
    ],
)
def test_logs_that_cannot_be_used(save, text, words):
    with pytest.raises(InputError, match=rf"q\.csv.*{words}"):
        read_flow_and_pressure_logs({"inflow": save(text, "q.csv")})


CELLS = st.sampled_from(
    ["", "1", "0", "-2,5", "1e9", "x", "24:00", "3:00", "01/02/2025", "2025-02-30", "2025-02-01 05:00", "m3", "7 psi"]
)


@pytest.mark.slow
@given(
    st.sampled_from(["Fecha;Hora;Caudal", "Hora;Lectura (m3);P", "Punto;Fecha;Valor"]),
    st.lists(st.lists(CELLS, min_size=3, max_size=3), max_size=10),
)
def test_any_table_is_a_log_or_a_clear_error(save, header, rows):
    try:
        for channel in read_flow_and_pressure_logs(
            {"inflow": save("\n".join([header, *map(";".join, rows)]), "q.csv")}
        ).flows:
            assert np.isfinite(channel.time_s).all() and len(channel.time_s) == len(channel.values) == len(
                channel.lines
            )
    except InputError as failure:
        assert "q.csv" in failure.text("es")
