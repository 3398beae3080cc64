"""`remanso monitor run`, against a real broker, a real Modbus server and a webhook, all on loopback."""

import asyncio
import getpass
import json
import os
import shutil
import socket
import sqlite3
import struct
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from helpers.telemetry import channel, district, eventually
from paho.mqtt import publish
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

HOST = "127.0.0.1"


def free_port():
    with socket.create_server((HOST, 0)) as listener:
        return listener.getsockname()[1]


def program(name):
    if path := shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin"):
        return path
    return pytest.fail(f"CI needs {name}") if os.environ.get("CI") else pytest.skip(f"no {name} on PATH")


@pytest.fixture
def start():
    """Starts a process, which ends with the test."""
    with ExitStack() as stack:

        def started(*line, **environment):
            process = stack.enter_context(subprocess.Popen(list(map(str, line)), env=os.environ | environment))
            stack.callback(process.kill)
            return process

        yield started


@pytest.fixture
def collector(start, save):
    def run(config, **environment):
        path = save(f'timezone = "UTC"\n{config}', "monitor.toml")
        own = {"REMANSO_WEBHOOK": "", "REMANSO_MQTT_USERNAME": "", "no_proxy": HOST} | environment
        return start(sys.executable, "-m", "remanso", "monitor", "run", path, "--every", "1s", **own)

    return run


@pytest.fixture
def query(tmp_path):
    def ask(text):
        try:
            with closing(sqlite3.connect(f"{(tmp_path / 'monitor.db').as_uri()}?mode=rw", uri=True)) as base:
                return [row[0] for row in base.execute(text)]
        except sqlite3.OperationalError:
            return []

    return ask


def source(query, name):
    return next(map(json.loads, query(f"SELECT value FROM facts WHERE name LIKE 'source:{name}%'")), {})


@pytest.fixture
def broker(start, save):
    def run(port, more="allow_anonymous true"):
        text = f"user {getpass.getuser()}\nlog_dest none\nlistener {port} {HOST}\n{more}\n"
        process = start(program("mosquitto"), "-c", save(text, "mosquitto.conf"))

        def is_up():
            with socket.socket() as probe:
                return probe.connect_ex((HOST, port)) == 0

        eventually(is_up)
        return process

    return run


def send(port, *payloads, **more):
    publish.multiple([("town/q", payload, 1, False) for payload in payloads], HOST, port, **more)


def timed(first, last):
    return [json.dumps({"time": 1_750_000_000 + 60 * at, "value": at}) for at in range(first, last)]


def listening(port, more="tls = false"):
    return f'[mqtt]\nhost = "{HOST}"\nport = {port}\n{more}\n' + district(topic="town/q")


VALUES = "SELECT value FROM readings ORDER BY time"


@pytest.mark.slow
def test_malformed_messages_a_killed_collector_and_a_restarted_broker_lose_nothing(broker, collector, query):
    running, process = broker(port := free_port()), collector(listening(port))
    eventually(lambda: source(query, "MQTT").get("is_connected"))
    malformed = [
        b"",
        b"\xff\xfe",
        b"{",
        b"NaN",
        b'{"value": null}',
        b'{"value": 1, "time": "noon"}',
        b'{"value": 1, "time": 5}',
        b"-9999",
        b'{"a":' * 5000,
    ]
    send(port, *malformed, *timed(0, 2))
    eventually(lambda: query(VALUES) == [0, 1])
    assert source(query, "MQTT")["rejected"] == len(malformed)

    sending = threading.Thread(target=send, args=(port, *timed(2, 600)))
    sending.start()
    while len(query(VALUES)) < 10 and sending.is_alive():
        pass
    process.kill()
    sending.join()
    send(port, *timed(600, 620), *timed(0, 5))
    assert len(query(VALUES)) < 620
    collector(listening(port))
    eventually(lambda: query(VALUES) == list(range(620)))

    running.kill()
    eventually(lambda: not source(query, "MQTT")["is_connected"])
    broker(port)
    eventually(lambda: source(query, "MQTT")["is_connected"])
    send(port, *timed(620, 622))
    eventually(lambda: query(VALUES) == list(range(622)))
    assert query("PRAGMA integrity_check") == ["ok"]


@pytest.mark.slow
def test_tls_and_credentials(broker, collector, query, tmp_path):
    key, certificate, users = (tmp_path / name for name in ("key.pem", "certificate.pem", "users"))
    request = f"req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:{HOST}".split()
    subprocess.run([program("openssl"), *request, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", users, "ana", "s3cret"], check=True)
    broker(port := free_port(), f"password_file {users}\ncertfile {certificate}\nkeyfile {key}")
    trusting = 'ca_file = "certificate.pem"'
    for more, password, told in (("", "s3cret", "CERTIFICATE_VERIFY_FAILED"), (trusting, "wrong", "Not authorized")):
        process = collector(listening(port, more), REMANSO_MQTT_USERNAME="ana", REMANSO_MQTT_PASSWORD=password)
        eventually(lambda told=told: told in str(source(query, "MQTT")))
        process.kill()
    collector(listening(port, trusting), REMANSO_MQTT_USERNAME="ana", REMANSO_MQTT_PASSWORD="s3cret")
    eventually(lambda: source(query, "MQTT").get("is_connected"))
    send(port, "7,5", auth={"username": "ana", "password": "s3cret"}, tls={"ca_certs": str(certificate)})
    assert eventually(lambda: query(VALUES)) == [7.5]
    assert "s3cret" not in str(query("SELECT value FROM facts"))


@contextmanager
def device(port, holding, inputs, functions):
    def note(is_sending, message):
        functions.add(message.function_code & 0x7F)
        return message

    async def serve():
        bits = [SimData(0, values=[False] * 16, datatype=DataType.BITS)]
        registers = ([SimData(0, values=own, datatype=DataType.REGISTERS)] for own in (holding, inputs))
        server = ModbusTcpServer(SimDevice(7, (bits, list(bits), *registers)), address=(HOST, port), trace_pdu=note)
        await server.serve_forever(background=True)
        await asyncio.to_thread(ending.wait)
        await server.shutdown()

    ending, thread = threading.Event(), threading.Thread(target=lambda: asyncio.run(serve()))
    thread.start()
    try:
        yield
    finally:
        ending.set()
        thread.join()


@pytest.mark.slow
def test_modbus_types_orders_and_scales_through_a_restart(collector, query):
    port, functions, (high, low) = free_port(), set(), struct.unpack(">HH", struct.pack(">f", 12.5))
    wanted = {
        "big": {"address": 0, "type": "float32"},
        "little": {"address": 2, "type": "float32", "word_order": "little"},
        "signed": {"address": 4, "type": "int16", "scale": 0.5},
        "input": {"address": 0, "registers": "input", "unit": "m3/h"},
        "broken": {"address": 5},
        "absent": {"address": 900},
    }
    config = f'[[modbus]]\nname = "PLC"\nhost = "{HOST}"\nport = {port}\nunit_id = 7\nevery = "1 s"\n'
    config += '[[districts]]\nname = "D"\n'
    collector(
        config + "".join(channel(name, "flow", district="D", device="PLC", **keys) for name, keys in wanted.items())
    )

    def values(name):
        return query(
            f"SELECT DISTINCT round(value, 6) FROM readings JOIN channels ON id = channel WHERE name = '{name}'"
        )

    with device(port, [high, low, low, high, 2**16 - 8, 2**16 - 1], [36], functions):
        eventually(lambda: source(query, "Modbus").get("rejected", 0) >= 2)
        assert list(map(values, wanted)) == [[12.5], [12.5], [-4], [10], [], []]
    eventually(lambda: not source(query, "Modbus")["is_connected"])
    with device(port, [high, low, low, high, 0, 0], [72], functions):
        eventually(lambda: sorted(values("input")) == [10, 20])
    assert functions == {3, 4}


@pytest.mark.slow
def test_a_watched_folder_raises_an_alarm_that_the_webhook_gets_at_last(collector, query, save):
    received = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(503 if len(received) == 1 else 204)
            self.end_headers()

    def add(name, minutes, value):
        rows = (
            f"{time.strftime('%Y-%m-%d %H:%M', time.gmtime(time.time() - 60 * at))},{value + at / 100}"
            for at in minutes
        )
        save("\n".join(["Time,P (m)", *rows]), f"telemetry/{name}")

    with HTTPServer((HOST, 0), Hook) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            save("no log at all", "telemetry/broken.csv")
            add("a.csv", range(120, 60, -10), 8)
            collector(
                '[[districts]]\nname = "D"\n' + channel("P", "pressure", district="D"),
                REMANSO_WEBHOOK=f"http://{HOST}:{server.server_port}/",
            )
            eventually(lambda: len(received) == 2)
            add("b.csv", range(60, 0, -10), 25)
            eventually(lambda: len(received) == 3)
        finally:
            server.shutdown()
    assert [(at["event"], at["alarm"]["kind"]) for at in received] == [("start", "low-pressure")] * 2 + [
        ("end", "low-pressure")
    ]
    assert "broken.csv" in source(query, "telemetry")["problem"]["en"]
