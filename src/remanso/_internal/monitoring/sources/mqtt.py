"""Listens to an MQTT broker. It never publishes, and acknowledges a message only once that is on the disk."""

from __future__ import annotations

import math
import os
import ssl
import sys
import threading
import time
import uuid
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from remanso._internal.common.findings import InputError, error, warning
from remanso._internal.io.monitor_file.schema import ChannelKeys, MqttKeys
from remanso._internal.monitoring.history.database import History
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.sources.mqtt_payloads import UnreadableError, reading_in
from remanso._internal.monitoring.sources.source_health import Health, Tell, store_one

_LONGEST_WAIT_S, _KEEP_ALIVE_S, _RETRY_S = 30, 60, 5
_BACKLOG_PAUSE_S, _LONGEST_BACKLOG_S = 2.0, 60.0


class _LastingClient(Client):
    """The thread of paho 2.1 would end for good on a packet that it cannot parse, as from a port that is not MQTT's."""

    health: Health

    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        try:
            return super().loop_read(max_packets)
        except Exception as failure:
            self.health.lost(repr(failure))
            return MQTTErrorCode.MQTT_ERR_PROTOCOL


class _Backlog:
    """What the broker kept for us comes in one run after connecting, and nothing else tells it from what is new."""

    def __init__(self, is_possible: bool) -> None:
        self._began = self._last = time.monotonic() if is_possible else -math.inf

    def is_running(self) -> bool:
        now = time.monotonic()
        return now - self._last < _BACKLOG_PAUSE_S and now - self._began < _LONGEST_BACKLOG_S

    def extend(self) -> None:
        self._last = time.monotonic()


class MqttSource:
    def __init__(
        self,
        keys: MqttKeys,
        channels: list[ChannelKeys],
        history: History,
        zone: LocalTimeZone,
        tell: Tell,
        stop: threading.Event,
    ) -> None:
        self._history, self._zone, self._stop = history, zone, stop
        self._topics = {at.topic: [own for own in channels if own.topic == at.topic] for at in channels}
        # The broker keeps what comes for this name while we are away.
        name = keys.client_id or history.facts("mqtt-client").get("") or f"remanso-{uuid.uuid4().hex[:12]}"
        history.remember("mqtt-client", name)
        self._client = client = _LastingClient(CallbackAPIVersion.VERSION2, name, clean_session=False, manual_ack=True)
        if user := os.environ.get("REMANSO_MQTT_USERNAME"):
            client.username_pw_set(user, os.environ.get("REMANSO_MQTT_PASSWORD"))
        if keys.tls:
            client.tls_set_context(_tls(keys))
        self._health = client.health = Health(f"MQTT {keys.host}", history, tell)
        client.on_connect, client.on_subscribe, client.on_message = self._connected, self._subscribed, self._received
        client.on_connect_fail, client.on_disconnect = self._failed, self._disconnected
        client.reconnect_delay_set(1, _LONGEST_WAIT_S)
        client.connect_async(keys.host, keys.port or (8883 if keys.tls else 1883), _KEEP_ALIVE_S)
        self._is_refused, self._backlog = False, _Backlog(False)

    def start(self) -> None:
        self._client.loop_start()

    def join(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _connected(self, client: Client, _data: Any, flags: Any, reason: Any, _properties: Any) -> None:
        self._is_refused, self._backlog = reason.is_failure, _Backlog(flags.session_present)
        if reason.is_failure:
            self._health.lost(str(reason))
        else:
            client.subscribe([(topic, 1) for topic in self._topics])

    def _subscribed(self, _client: Client, _data: Any, _id: int, reasons: Any, _properties: Any) -> None:
        self._health.connected()
        if refused := [topic for topic, reason in zip(self._topics, reasons, strict=False) if reason.is_failure]:
            self._health.problem(warning("topics-refused", refused))

    def _failed(self, _client: Client, _data: Any) -> None:
        # paho calls this while it handles the failure, and does not pass it on.
        self._health.lost(str(sys.exception() or "?"))

    def _disconnected(self, _client: Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if not (self._stop.is_set() or self._is_refused):
            self._health.lost(str(reason))

    def _received(self, client: Client, _data: Any, message: MQTTMessage) -> None:
        now_s, was_kept = time.time(), self._backlog.is_running() and message.qos > 0
        while not self._stop.is_set():
            try:
                self._store(message, now_s, was_kept or message.retain)
            except InputError as failure:
                self._health.problem(failure.findings[0])
                self._stop.wait(_RETRY_S)
            else:
                client.ack(message.mid, message.qos)
                if was_kept:
                    self._backlog.extend()
                return

    def _store(self, message: MQTTMessage, now_s: float, is_old: bool) -> None:
        channels, sample, is_used = (
            self._topics.get(message.topic, []),
            message.payload[:60].decode("utf-8", "replace"),
            False,
        )
        for channel in channels:
            try:
                reading = reading_in(bytes(message.payload), channel.field, self._zone, now_s)
            except UnreadableError:
                continue
            if reading is not None:
                is_used, (time_s, figure) = True, reading
                # A message that the broker held, with no time, is of unknown age.
                is_stale = is_old and time_s is None
                if not is_stale and not store_one(self._history, channel, now_s if time_s is None else time_s, figure):
                    self._health.rejected(warning("reading-impossible", name=channel.name, text=sample))
        if channels and not is_used:
            self._health.rejected(
                warning("message-unreadable", name=message.topic, text=sample, field=channels[0].field)
            )


def _tls(keys: MqttKeys) -> ssl.SSLContext:
    ca_file = keys.ca_file or os.environ.get("REMANSO_MQTT_CA_FILE") or None
    certificate = os.environ.get("REMANSO_MQTT_CERT_FILE")
    try:
        context = ssl.create_default_context(cafile=ca_file)
        if certificate:
            context.load_cert_chain(certificate, os.environ.get("REMANSO_MQTT_KEY_FILE") or None, password="")
    except OSError as failure:
        files = [str(at) for at in (ca_file, certificate) if at]
        raise InputError(error("certificate-unusable", files, reason=failure.strerror)) from None
    return context
