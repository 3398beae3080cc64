"""Logs into the history, its alarms over time, and the monitor's file."""

import sqlite3
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from helpers.telemetry import START, channel, district, hours, log, town_flow
from hypothesis import given, settings
from hypothesis import strategies as st

from remanso._internal.io.logs import chunked_reader
from remanso._internal.io.monitor_file.reader import read_monitor_file
from remanso._internal.monitoring.history.database import HistoryDatabase
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.sources.mqtt_payloads import UnreadablePayloadError, parse_mqtt_payload


@pytest.fixture
def config(save):
    return lambda text=None, zone="UTC": save(f'timezone = "{zone}"\n{text or district()}', "monitor.toml")


def stored(path):
    query = "SELECT name, time, value FROM readings JOIN channels ON id = channel ORDER BY 1, 2"
    with closing(sqlite3.connect(path.with_suffix(".db"))) as base:
        return [(name, time, round(value, 6)) for name, time, value in base.execute(query)]


@settings(max_examples=25)
@given(st.dictionaries(st.integers(0, 200_000), st.floats(0, 100), min_size=1, max_size=30), st.randoms())
def test_order_and_repeats_change_nothing(readings, chance):
    arrivals = [*readings, *chance.choices(list(readings), k=10)]
    chance.shuffle(arrivals)
    with HistoryDatabase(":memory:") as history:
        for part in np.array_split(np.array(arrivals), 4):
            history.add_readings("Q", "flow", part, np.array([readings[at] for at in part]))
        for start, summary in zip(*history.hourly_summaries("Q", 0, 200_000), strict=True):
            own = [value for at, value in readings.items() if start <= at < start + 3600] or [np.nan]
            assert summary == pytest.approx([np.mean(own), min(own), max(own)], nan_ok=True)


@pytest.mark.parametrize(
    ("zone", "day"), [("America/Santiago", (4, 5)), ("America/Santiago", (9, 6)), ("Europe/Rome", (10, 25))]
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_clock_change_loses_and_doubles_nothing(config, save, answer, zone, day, order):
    moments = [datetime(2025, *day, 12, tzinfo=UTC) + timedelta(minutes=15 * step) for step in range(96)]
    rows = [f"{at.astimezone(ZoneInfo(zone)):%d/%m/%Y %H:%M};{step},5" for step, at in enumerate(moments)]
    answer("monitor import", path := config(zone=zone), save("\n".join(["Fecha;QD", *rows[::order]]), "log.csv"))
    assert stored(path) == [("QD", at.timestamp(), step + 0.5) for step, at in enumerate(moments)]


def test_repeated_corrected_and_impossible_readings_are_counted(config, save, answer):
    path, text = config(), "Time,QD (m3/h)\n2025-01-13 00:00,36\n2025-01-13 01:00,{}\n2025-01-13 02:00,{}\n"
    answer("monitor import", path, save(text.format(7, ""), "a.csv"))
    again = answer("monitor import", path, save(text.format(72, 18) + "2095-01-01 00:00,5\n", "b.csv"))
    assert again["readings"] == {"new": 1, "repeated": 1, "changed": 1, "rejected": 1}
    assert [value for _, _, value in stored(path)] == [10, 20, 5]


def _layouts():
    stamps = [START + timedelta(hours=7 * step) for step in range(900)]
    wide = [f"{at:%d/%m/%Y};{at:%H:%M};{n % 50},25;{'' if n % 7 else '2,5'}" for n, at in enumerate(stamps)]
    tags = [("QD", "m3/h"), ("Presión", "bar"), ("Other", "l/s")]
    long = [
        f"{name},{at:%Y-%m-%dT%H:%M:%S}-05:00,{n % 9}.5,{unit},{'Good' if n % 11 else 'Bad'}"
        for n, at in enumerate(stamps)
        for name, unit in tags
    ]
    american = [f'"{at:%m/%d/%Y %I:%M %p}","1,{n:03d}.5"' for n, at in enumerate(stamps)]
    return {
        "wide": "\r\n".join(
            ["Empresa de agua", "", "Fecha;Hora;QD (l/s);Presión (psi)", *wide, "Total;;99;", ""]
        ).encode("cp1252"),
        "long": "\n".join(["Tag,Timestamp,Value,Unit,Quality", *long]).encode("utf-8-sig"),
        "american": "\n".join(["Date,QD", *american[::-1]]).encode("ascii"),
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", _layouts())
def test_a_long_file_read_in_pieces_gives_what_the_whole_does(config, save, answer, monkeypatch, name):
    path, file = (
        config(district() + channel("P", "pressure", district="D", column="Presión")),
        save(_layouts()[name], "log.csv"),
    )
    assert answer("monitor import", path, file)["readings"]["new"] >= 900
    whole = stored(path)
    path.with_suffix(".db").unlink()
    for key, value in {"LARGE_BYTES": 1000, "PIECE_BYTES": 3000, "_HEAD_LINES": 20, "_PROBES": 10}.items():
        monkeypatch.setattr(chunked_reader, key, value)
    monkeypatch.setattr("remanso._internal.io.logs.telemetry._read_telemetry_file_at_once", None)
    answer("monitor import", path, file)
    assert stored(path) == whole


@pytest.mark.slow
def test_an_alarm_keeps_its_number_and_acknowledgement_until_it_ends(config, save, answer, tmp_path):
    at, path = hours(40), config()
    flow = town_flow(at) + 4 * (at >= 24 * 25) * (at < 24 * 35)

    def leaks_after(days):
        answer("monitor import", path, save(log(at[: 24 * days], QD=flow), "log.csv"))
        return [own for own in answer("monitor status", path)["alarms"] if own["kind"] == "night-flow"]

    (raised,) = leaks_after(28)
    answer("monitor ack --by Ana --note =1+1", path, raised["id"])
    (ended,) = leaks_after(40)
    assert (ended["id"], ended["start"], ended["acknowledged_by"]) == (raised["id"], raised["start"], "Ana")
    assert (raised["end"], ended["end"]) == (None, "2025-02-12T06:00:00+00:00")
    answer("monitor export --out", tmp_path / "out", path)
    assert ",Ana,'=1+1" in (tmp_path / "out/alarms.csv").read_text(encoding="utf-8")
    assert answer("monitor import", path, tmp_path / "out/hours.csv")["readings"]["repeated"] == len(at)


def test_another_database_or_a_newer_one_is_left_untouched(config, save, answer, refusal):
    path, file = config(), save(log(hours(1), QD=town_flow(hours(1))), "log.csv")
    answer("monitor import", path, file)
    for change, told in (
        ("PRAGMA user_version = 2", "newer"),
        ("PRAGMA application_id = 7", "not a monitor's history"),
    ):
        with closing(sqlite3.connect(path.with_suffix(".db"))) as base:
            base.execute(change)
        before = path.with_suffix(".db").read_bytes()
        assert told in refusal("monitor import", path, file)
        assert path.with_suffix(".db").read_bytes() == before
    save("Not SQLite at all. " * 20, "monitor.db")
    assert "not a monitor's history" in refusal("monitor status", path)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (
            district().replace("district =", "distrct ="),
            "line 8: there is no key channels.distrct. Did you mean channels.district?",
        ),
        (district() + channel("N", "level", tank="T"), '"T" is not defined'),
        (district() + channel("N", "level", district="D"), "does not suit this kind"),
        (district().replace("l/s", "bar"), "not a unit of this kind"),
        (district(topic="a/#"), "[mqtt]"),
        (district() + district(), "is taken"),
        (f'[alarms]\nwebhook = "file:///x"\n{district()}', "https://"),
        (f"[works]\nstart = 2025-03-02\nend = 2025-03-01\n{district()}", "works.end"),
    ],
)
def test_a_mistake_in_the_file_is_named(config, refusal, text, told):
    assert told in refusal("monitor status", config(text))


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("Time,Other\n2025-01-13 00:00,5", "Other"),
        ("Time,QD (bar)\n2025-01-13 00:00,5", "bar"),
        ("Hour,QD\n01:00,5\n02:00,6", "no dates"),
        ("", "log.csv"),
    ],
)
def test_a_log_that_cannot_be_followed_is_refused(config, save, refusal, text, told):
    assert told in refusal("monitor import", config(), save(text, "log.csv"))


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        (b"12.5", (None, 12.5)),
        (b" 12,5\r\n", (None, 12.5)),
        (b'{"value": "3", "ts": 1700000000000}', (1_700_000_000, 3)),
        (b'{"value": 3, "time": "2023-11-14T17:13:20-05:00"}', (1_700_000_000, 3)),
        (b'{"value": 3, "time": "2023-11-14 17:13:20"}', (1_700_000_000, 3)),
        (b'{"other": 3}', None),
    ],
)
def test_messages(payload, expected):
    assert parse_mqtt_payload(payload, "value", LocalTimeZone("America/Guayaquil"), 1_700_000_000) == expected


@given(
    st.binary(max_size=30)
    | st.from_regex(
        rb'\{"value": ?(NaN|true|1e999|\[\]|"1,500"|7), "time": ?("[0-9T:-]{0,19}"|null|1e400)\}', fullmatch=True
    )
)
def test_any_message_is_a_finite_reading_or_is_refused(payload):
    found = None
    with suppress(UnreadablePayloadError):
        found = parse_mqtt_payload(payload, "value", LocalTimeZone("UTC"), 0)
    assert found is None or np.isfinite([found[0] or 0, found[1]]).all()


def test_the_manuals_example_is_a_valid_file(save):
    text = (
        (Path(__file__).parents[2] / "docs/monitor.md").read_text(encoding="utf-8").split("```toml")[1].split("```")[0]
    )
    assert read_monitor_file(save(text, "monitor.toml")).keys.districts[0].use == pytest.approx(12)


def test_a_channel_cannot_change_its_kind(config, save, answer, refusal):
    answer("monitor import", config(), save("Time,QD\n2025-01-13 00:00,5", "log.csv"))
    assert "another name" in refusal(
        "monitor run --json", config(district().replace('"flow"', '"pressure"').replace("l/s", "m"))
    )


def test_a_time_with_an_offset_is_that_instant(config, save, answer):
    text = "Time,QD\n2025-01-13T06:00:00+01:00,1\n2025-01-13T01:00:00-05:00,2\n2025-01-13T07:00:00Z,3\n"
    answer("monitor import", path := config(zone="America/Lima"), save(text, "log.csv"))
    assert stored(path) == [("QD", datetime(2025, 1, 13, 4 + at, tzinfo=UTC).timestamp(), at) for at in (1, 2, 3)]


def test_a_bad_file_stops_no_other_and_corrected_readings_withdraw_an_alarm(config, save, answer, refusal):
    at, path = hours(20), config()
    wrong = save(log(at, QD=town_flow(at) * np.where(at // 24 == 15, 3.6, 1)), "wrong.csv")
    assert "480" in refusal("monitor import", path, save("", "empty.csv"), wrong)
    assert "burst" in [own["kind"] for own in answer("monitor status", path)["alarms"]]
    answer("monitor import", path, save(log(at, QD=town_flow(at)), "right.csv"))
    assert [own["kind"] for own in answer("monitor status", path)["alarms"]] == ["silent"]
