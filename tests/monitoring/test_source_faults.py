"""Devices and brokers that misbehave, as scripted servers on loopback, and messages of any content."""

import math
import socketserver
import struct
import threading
import time
from contextlib import contextmanager, suppress

import pytest
from helpers.telemetry import eventually
from hypothesis import example, given, settings
from hypothesis import strategies as st

from remanso._internal.io.monitor_file.schema import ChannelKeys, ModbusDeviceKeys, MqttKeys
from remanso._internal.monitoring.history.database import HistoryDatabase
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.sources import mqtt
from remanso._internal.monitoring.sources.modbus import ModbusSource
from remanso._internal.monitoring.sources.mqtt_payloads import UnreadablePayloadError, parse_mqtt_payload
from remanso._internal.monitoring.sources.reading_checks import store_live_reading_if_plausible

HOST = "127.0.0.1"


@pytest.fixture
def history(tmp_path):
    with HistoryDatabase(tmp_path / "monitor.db") as opened:
        yield opened


@contextmanager
def server(talk):
    def handle(connection, *_):
        with suppress(OSError):
            talk(connection)

    with socketserver.ThreadingTCPServer((HOST, 0), handle) as listening:
        threading.Thread(target=listening.serve_forever, args=(0.01,)).start()
        try:
            yield listening.server_address[1]
        finally:
            listening.shutdown()


@contextmanager
def running(make):
    told, stop = [], threading.Event()
    source = make(lambda finding: told.append(finding.code), stop)
    source.start()
    try:
        yield told
    finally:
        stop.set()
        source.join()


@contextmanager
def polled(history, replies, idle_s=None):
    """A channel for each reply, by its address. Also gives the addresses that were asked for."""
    asked = []

    def talk(connection):
        connection.settimeout(idle_s)
        while request := connection.recv(12):
            asked.append(request[9])
            if reply := replies[request[9]]:
                connection.sendall(request[:4] + struct.pack(">HB", len(reply) + 1, request[6]) + reply)

    channels = [ChannelKeys(name=f"Q{at}", kind="flow", device="PLC", address=at) for at in range(len(replies))]
    with server(talk) as port:
        device = ModbusDeviceKeys(name="PLC", host=HOST, port=port).model_copy(update={"every": 0.15})
        with running(lambda tell, stop: ModbusSource(device, channels, history, tell, stop)) as told:
            yield told, asked


GOOD = b"\x03\x02\x00\x07"


@pytest.mark.slow
def test_a_device_that_drops_idle_connections_is_read_at_every_poll(history):
    with polled(history, [GOOD], idle_s=0.1) as (told, asked):
        eventually(lambda: len(asked) >= 3, 10)
    assert told == ["source-connected"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "reply",
    [None, b"\x04\x02\x00\x09", b"\x06\x00\x00\x00\x09", b"\x03\x00", b"\x03\x04\x00", b"\x06\x00", b"\x83\x0b"],
)
def test_a_bad_reply_is_no_reading_and_stops_no_other(history, monkeypatch, reply):
    monkeypatch.setattr("remanso._internal.monitoring.sources.modbus._TIMEOUT_S", 0.1 if reply is None else 3)
    with polled(history, [reply, GOOD]) as (told, _):
        eventually(lambda: history.last_reading("Q1") and "register-unanswered" in told, 10)
    assert (history.last_reading("Q0"), history.last_reading("Q1")[1]) == (None, 7)


def test_a_gateway_whose_device_is_away_is_not_connected(history):
    with polled(history, [b"\x83\x0b"]) as (told, _):
        eventually(lambda: told, 10)
    assert told == ["source-lost"]


@contextmanager
def listened(history, talk):
    channels = [ChannelKeys(name=name, kind="flow", topic=name) for name in "abc"]
    with server(talk) as port:
        keys = MqttKeys(host=HOST, port=port, tls=False)
        with running(
            lambda tell, stop: mqtt.MqttSource(keys, channels, history, LocalTimeZone("UTC"), tell, stop)
        ) as told:
            yield told


def published(topic, payload):
    return bytes([0x32, 5 + len(payload), 0, 1]) + topic + b"\x00" + topic + payload


def until_closed(connection):
    while connection.recv(1000):
        pass


@pytest.mark.slow
def test_what_the_broker_kept_counts_only_with_its_own_time(history, monkeypatch):
    monkeypatch.setattr(mqtt, "_BACKLOG_PAUSE_S", 0.3)

    def talk(connection):
        connection.recv(1000)
        kept = published(b"a", b"1") + published(b"b", b'{"value": 2, "ts": 1750000000}')
        connection.sendall(b"\x20\x02\x01\x00" + kept)
        eventually(lambda: history.last_reading("b"), 10)
        time.sleep(0.5)
        connection.sendall(published(b"c", b"3"))
        until_closed(connection)

    with listened(history, talk):
        eventually(lambda: history.last_reading("c"), 10)
    assert (history.last_reading("a"), history.last_reading("b")) == (None, (1_750_000_000, 2))


@pytest.mark.slow
def test_a_packet_that_cannot_be_parsed_does_not_end_the_listening(history):
    packets = [b"\x90\x03\x00\x01\x63", published(b"a", b"1")]

    def talk(connection):
        connection.recv(1000)
        connection.sendall(b"\x20\x02\x00\x00" + packets.pop(0))
        until_closed(connection)

    with listened(history, talk) as told:
        eventually(lambda: history.last_reading("a"), 10)
    assert told[0] == "source-lost"


@pytest.mark.parametrize(
    ("figure", "keys", "is_stored"),
    [
        (-9999, {"unit": "m3/h"}, False),
        (9999, {"unit": "m3/h"}, False),
        (-9999, {"scale": 0.5}, False),
        (struct.unpack("f", struct.pack("f", -999.9))[0], {}, False),
        (9999, {"scale": 0.01}, True),
    ],
)
def test_an_error_code_is_one_in_any_unit(history, figure, keys, is_stored):
    assert (
        store_live_reading_if_plausible(history, ChannelKeys(name="Q", kind="flow", **keys), time.time(), figure)
        == is_stored
    )


PIECES = [
    "1",
    "9" * 400,
    ".",
    ",",
    "-",
    "e999",
    "NaN",
    "null",
    "true",
    '"',
    "[",
    "{}",
    "0001-01-01",
    "T23:59",
    "Z",
    " ",
]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=4).map("".join)


@settings(derandomize=True, max_examples=50, deadline=2000)
@given(TEXTS, TEXTS)
@example('"' + "1" * 90_000 + 'x"', "1")
def test_any_message_is_a_finite_reading_or_unreadable(value, moment):
    for text in (value, f'{{"value": {value}}}', f'{{"value": 1, "time": "{moment}"}}'):
        with suppress(UnreadablePayloadError):
            time_s, figure = parse_mqtt_payload(text.encode(), "value", LocalTimeZone("America/Santiago"), 1.7e9) or (
                None,
                0,
            )
            assert math.isfinite(figure) and math.isfinite(time_s or 0)
