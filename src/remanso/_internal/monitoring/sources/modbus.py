"""This module polls a Modbus TCP device. It uses functions 3 and 4 alone, both of which only read."""

from __future__ import annotations

import logging
import struct
import threading
import time
from typing import Any, Literal

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException, ModbusIOException

from remanso._internal.common.findings import InputError, warning
from remanso._internal.io.monitor_file.schema import ChannelKeys, ModbusDeviceKeys
from remanso._internal.monitoring.history.database import HistoryDatabase
from remanso._internal.monitoring.sources.health import FindingReporter, TelemetrySourceHealth
from remanso._internal.monitoring.sources.reading_checks import store_live_reading_if_plausible

_TIMEOUT_S = 3
_FUNCTION_CODES = {"holding": 3, "input": 4}
_GATEWAY_EXCEPTION_CODES = (10, 11)
"""A gateway answers with one of these when the device behind it does not answer."""
_BROKEN_SENSOR_VALUES = {"uint16": 2**16 - 1, "int16": -(2**15), "uint32": 2**32 - 1, "int32": -(2**31)}
"""Devices commonly put these in the register of a broken sensor."""


class ModbusSource(threading.Thread):
    """A Modbus source is a thread that polls one device's channels and stores their readings, until `stop` is set."""

    def __init__(
        self,
        device: ModbusDeviceKeys,
        channels: list[ChannelKeys],
        history: HistoryDatabase,
        report: FindingReporter,
        stop: threading.Event,
    ) -> None:
        super().__init__(daemon=True)
        # pymodbus would write every failed attempt to the screen, in English.
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
        self._device = device
        self._channels = channels
        self._history = history
        self._stop_event = stop
        self._client: Any = ModbusTcpClient(device.host, port=device.port, timeout=_TIMEOUT_S, retries=1)
        self._health = TelemetrySourceHealth(f"Modbus {device.name}", history, report)

    def run(self) -> None:
        """Poll the device at its interval, and record any failure in the source's state."""
        while not self._stop_event.is_set():
            started_s = time.monotonic()
            try:
                self._poll_channels()
            except (ModbusException, OSError) as failure:
                self._health.record_disconnection(str(failure))
            except InputError as failure:
                self._health.record_problem(failure.findings[0])
            # Devices drop a connection that lies idle, and pymodbus would learn of it only by failing the next poll.
            self._client.close()
            elapsed_s = time.monotonic() - started_s
            self._stop_event.wait(self._device.every - elapsed_s)

    def _poll_channels(self) -> None:
        """Read each channel once. The device counts as lost only if it answers for none.

        Some devices do not answer at all for a wrong address, which must not keep the other channels from being read.
        """
        unanswered = []
        for channel in self._channels:
            if self._stop_event.is_set():
                return
            try:
                self._read_channel(channel)
            except (ModbusIOException, struct.error) as failure:
                self._client.close()
                unanswered.append((channel, failure))
        if len(unanswered) == len(self._channels):
            _, first_failure = unanswered[0]
            self._health.record_disconnection(str(first_failure))
            return
        for channel, _ in unanswered:
            self._health.record_rejected_data(warning("register-unanswered", name=channel.name))

    def _read_channel(self, channel: ChannelKeys) -> None:
        """Read a channel's registers and store their value, or record why the reply was refused."""
        client = self._client
        data_type = ModbusTcpClient.DATATYPE[channel.type.upper()]
        register_count = data_type.value[1]
        read_registers = client.read_input_registers if channel.registers == "input" else client.read_holding_registers
        reply = read_registers(channel.address or 0, count=register_count, device_id=self._device.unit_id)
        if reply.isError() and reply.exception_code in _GATEWAY_EXCEPTION_CODES:
            raise ModbusIOException(f"Modbus {reply.exception_code}")
        self._health.record_connection()
        if reply.isError():
            exception_code = str(reply.exception_code)
            self._health.record_rejected_data(warning("register-refused", name=channel.name, code=exception_code))
            return
        # pymodbus checks neither that the reply is to this function, nor its length.
        if reply.function_code != _FUNCTION_CODES[channel.registers] or len(reply.registers) != register_count:
            self._health.record_rejected_data(warning("register-unanswered", name=channel.name))
            return
        word_order: Literal["big", "little"] = "big" if channel.word_order == "big" else "little"
        raw_value: Any = client.convert_from_registers(reply.registers, data_type, word_order)
        is_broken = raw_value == _BROKEN_SENSOR_VALUES.get(channel.type)
        if is_broken or not store_live_reading_if_plausible(self._history, channel, time.time(), raw_value):
            self._health.record_rejected_data(warning("reading-impossible", name=channel.name, text=str(raw_value)))
