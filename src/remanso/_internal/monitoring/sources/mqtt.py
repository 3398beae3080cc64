"""This module listens to an MQTT broker. It never publishes, and acknowledges a message only once that is stored."""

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
from remanso._internal.monitoring.history.database import HistoryDatabase
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.sources.health import FindingReporter, TelemetrySourceHealth
from remanso._internal.monitoring.sources.mqtt_payloads import UnreadablePayloadError, parse_mqtt_payload
from remanso._internal.monitoring.sources.reading_checks import store_live_reading_if_plausible

_TLS_PORT = 8883
_PLAIN_PORT = 1883
_QOS_AT_LEAST_ONCE = 1
_MAX_RECONNECT_DELAY_S = 30
_KEEP_ALIVE_S = 60
_STORE_RETRY_S = 5
# A backlog is taken to end at the first pause of this length, or after the longest time.
_BACKLOG_PAUSE_S = 2.0
_LONGEST_BACKLOG_S = 60.0
_EXCERPT_BYTES = 60
"""How much of a refused message is quoted in the warning."""


class _FaultTolerantMqttClient(Client):
    """This client survives a packet that it cannot parse, such as one from a port that is not MQTT's.

    The thread of paho 2.1 would end for good on such a packet.
    """

    health: TelemetrySourceHealth

    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        """Read packets, and turn any exception into a protocol error, after which paho reconnects."""
        try:
            return super().loop_read(max_packets)
        except Exception as failure:
            self.health.record_disconnection(repr(failure))
            return MQTTErrorCode.MQTT_ERR_PROTOCOL


class _MqttBacklogTimer:
    """A backlog timer tells whether the messages now arriving are those that the broker kept while we were away.

    They come in one run after connecting, and nothing else tells them from new ones.
    """

    def __init__(self, may_have_backlog: bool) -> None:
        self._connected_s = time.monotonic() if may_have_backlog else -math.inf
        self._last_message_s = self._connected_s

    def is_backlog_arriving(self) -> bool:
        """Tell whether a message that arrives now belongs to the backlog."""
        now_s = time.monotonic()
        return now_s - self._last_message_s < _BACKLOG_PAUSE_S and now_s - self._connected_s < _LONGEST_BACKLOG_S

    def record_backlog_message(self) -> None:
        """Note that a message of the backlog has just been handled."""
        self._last_message_s = time.monotonic()


class MqttSource:
    """An MQTT source subscribes to the channels' topics and stores their readings. It reconnects by itself."""

    def __init__(
        self,
        keys: MqttKeys,
        channels: list[ChannelKeys],
        history: HistoryDatabase,
        zone: LocalTimeZone,
        report: FindingReporter,
        stop: threading.Event,
    ) -> None:
        self._history = history
        self._zone = zone
        self._stop_event = stop
        self._is_refused = False
        self._backlog = _MqttBacklogTimer(may_have_backlog=False)
        self._channels_by_topic: dict[str, list[ChannelKeys]] = {}
        for channel in channels:
            self._channels_by_topic.setdefault(channel.topic, []).append(channel)

        client = _create_mqtt_client(keys, history)
        self._client = client
        self._health = TelemetrySourceHealth(f"MQTT {keys.host}", history, report)
        client.health = self._health
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.on_connect_fail = self._on_connect_fail
        client.on_disconnect = self._on_disconnect
        client.reconnect_delay_set(1, _MAX_RECONNECT_DELAY_S)
        default_port = _TLS_PORT if keys.tls else _PLAIN_PORT
        client.connect_async(keys.host, keys.port or default_port, _KEEP_ALIVE_S)

    def start(self) -> None:
        """Connect to the broker and listen, in a thread of its own."""
        self._client.loop_start()

    def join(self) -> None:
        """Disconnect, and wait for the listening thread to end."""
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, client: Client, _data: Any, flags: Any, reason: Any, _properties: Any) -> None:
        """Subscribe to the channels' topics, or record why the broker refused the connection."""
        self._is_refused = reason.is_failure
        self._backlog = _MqttBacklogTimer(may_have_backlog=flags.session_present)
        if reason.is_failure:
            self._health.record_disconnection(str(reason))
        else:
            client.subscribe([(topic, _QOS_AT_LEAST_ONCE) for topic in self._channels_by_topic])

    def _on_subscribe(self, _client: Client, _data: Any, _id: int, reasons: Any, _properties: Any) -> None:
        """Record that the source is connected, and warn of any topics that the broker refused."""
        self._health.record_connection()
        answers = zip(self._channels_by_topic, reasons, strict=False)
        refused_topics = [topic for topic, reason in answers if reason.is_failure]
        if refused_topics:
            self._health.record_problem(warning("topics-refused", refused_topics))

    def _on_connect_fail(self, _client: Client, _data: Any) -> None:
        """Record that the broker could not be reached, and why."""
        # paho calls this while it handles the failure, and does not pass it on.
        self._health.record_disconnection(str(sys.exception() or "?"))

    def _on_disconnect(self, _client: Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        """Record a lost connection, unless the source is stopping or the broker has just refused it."""
        if not (self._stop_event.is_set() or self._is_refused):
            self._health.record_disconnection(str(reason))

    def _on_message(self, client: Client, _data: Any, message: MQTTMessage) -> None:
        """Store a message and then acknowledge it, trying again for as long as the history cannot be written."""
        now_s = time.time()
        is_backlog = self._backlog.is_backlog_arriving() and message.qos > 0
        while not self._stop_event.is_set():
            try:
                self._store_message_readings(message, now_s, is_delayed=is_backlog or message.retain)
            except InputError as failure:
                self._health.record_problem(failure.findings[0])
                self._stop_event.wait(_STORE_RETRY_S)
            else:
                client.ack(message.mid, message.qos)
                if is_backlog:
                    self._backlog.record_backlog_message()
                return

    def _store_message_readings(self, message: MQTTMessage, now_s: float, is_delayed: bool) -> None:
        """Store the reading that a message holds for each channel of its topic, and warn if it holds none."""
        channels = self._channels_by_topic.get(message.topic, [])
        excerpt = message.payload[:_EXCERPT_BYTES].decode("utf-8", "replace")
        has_reading = False
        for channel in channels:
            try:
                reading = parse_mqtt_payload(bytes(message.payload), channel.field, self._zone, now_s)
            except UnreadablePayloadError:
                continue
            if reading is None:
                continue
            has_reading = True
            time_s, raw_value = reading
            if time_s is None:
                # A message that the broker held, with no time of its own, is of unknown age.
                if is_delayed:
                    continue
                time_s = now_s
            if not store_live_reading_if_plausible(self._history, channel, time_s, raw_value):
                self._health.record_rejected_data(warning("reading-impossible", name=channel.name, text=excerpt))
        if channels and not has_reading:
            self._health.record_rejected_data(
                warning("message-unreadable", name=message.topic, text=excerpt, field=channels[0].field)
            )


def _create_mqtt_client(keys: MqttKeys, history: HistoryDatabase) -> _FaultTolerantMqttClient:
    """Return a client with its credentials and the same ID as last time, for which the broker has kept messages."""
    client_id = keys.client_id or history.read_metadata("mqtt-client").get("")
    if not client_id:
        client_id = f"remanso-{uuid.uuid4().hex[:12]}"
    history.write_metadata("mqtt-client", client_id)
    client = _FaultTolerantMqttClient(CallbackAPIVersion.VERSION2, client_id, clean_session=False, manual_ack=True)
    username = os.environ.get("REMANSO_MQTT_USERNAME")
    if username:
        client.username_pw_set(username, os.environ.get("REMANSO_MQTT_PASSWORD"))
    if keys.tls:
        client.tls_set_context(_create_mqtt_tls_context(keys))
    return client


def _create_mqtt_tls_context(keys: MqttKeys) -> ssl.SSLContext:
    """Return the TLS context for the broker, with any CA file and client certificate that are configured."""
    ca_file = keys.ca_file or os.environ.get("REMANSO_MQTT_CA_FILE") or None
    certificate = os.environ.get("REMANSO_MQTT_CERT_FILE")
    try:
        context = ssl.create_default_context(cafile=ca_file)
        if certificate:
            context.load_cert_chain(certificate, os.environ.get("REMANSO_MQTT_KEY_FILE") or None, password="")
    except OSError as failure:
        files = [str(path) for path in (ca_file, certificate) if path]
        raise InputError(error("certificate-unusable", files, reason=failure.strerror)) from None
    return context
