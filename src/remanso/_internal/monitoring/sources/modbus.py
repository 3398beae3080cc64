"""Polls one Modbus TCP device, with functions 3 and 4 alone: both only read."""

from __future__ import annotations

import logging
import struct
import threading
import time
from typing import Any

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException, ModbusIOException

from remanso._internal.common.findings import InputError, warning
from remanso._internal.io.monitor_file.schema import ChannelKeys, ModbusDeviceKeys
from remanso._internal.monitoring.history.database import History
from remanso._internal.monitoring.sources.source_health import Health, Tell, store_one

_TIMEOUT_S = 3
_FUNCTIONS = {"holding": 3, "input": 4}
_GATEWAY_CODES = (10, 11)
"""A gateway answers so when the device behind it does not."""
_NO_READING = {"uint16": 2**16 - 1, "int16": -(2**15), "uint32": 2**32 - 1, "int32": -(2**31)}
"""What devices commonly put in the register of a broken sensor."""


class ModbusSource(threading.Thread):
    def __init__(
        self, device: ModbusDeviceKeys, channels: list[ChannelKeys], history: History, tell: Tell, stop: threading.Event
    ) -> None:
        super().__init__(daemon=True)
        # It would write every failed attempt to the screen, in English.
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
        self._device, self._channels, self._history, self._ending = device, channels, history, stop
        self._client: Any = ModbusTcpClient(device.host, port=device.port, timeout=_TIMEOUT_S, retries=1)
        self._health = Health(f"Modbus {device.name}", history, tell)

    def run(self) -> None:
        while not self._ending.is_set():
            started = time.monotonic()
            try:
                self._poll()
            except (ModbusException, OSError) as failure:
                self._health.lost(str(failure))
            except InputError as failure:
                self._health.problem(failure.findings[0])
            # Devices drop a connection that lies idle, and pymodbus would learn of it only by failing the next poll.
            self._client.close()
            self._ending.wait(self._device.every - (time.monotonic() - started))

    def _poll(self) -> None:
        """Some devices meet a wrong address with silence, which must not keep the other channels from being read."""
        unanswered = []
        for channel in self._channels:
            if self._ending.is_set():
                return
            try:
                self._read(channel)
            except (ModbusIOException, struct.error) as failure:
                self._client.close()
                unanswered.append((channel, failure))
        if len(unanswered) == len(self._channels):
            self._health.lost(str(unanswered[0][1]))
            return
        for channel, _ in unanswered:
            self._health.rejected(warning("register-unanswered", name=channel.name))

    def _read(self, channel: ChannelKeys) -> None:
        client, kind = self._client, ModbusTcpClient.DATATYPE[channel.type.upper()]
        read = client.read_input_registers if channel.registers == "input" else client.read_holding_registers
        reply = read(channel.address or 0, count=kind.value[1], device_id=self._device.unit_id)
        if reply.isError() and reply.exception_code in _GATEWAY_CODES:
            raise ModbusIOException(f"Modbus {reply.exception_code}")
        self._health.connected()
        if reply.isError():
            self._health.rejected(warning("register-refused", name=channel.name, code=str(reply.exception_code)))
            return
        # pymodbus checks neither that the reply is to this function, nor its length.
        if reply.function_code != _FUNCTIONS[channel.registers] or len(reply.registers) != kind.value[1]:
            self._health.rejected(warning("register-unanswered", name=channel.name))
            return
        figure: Any = client.convert_from_registers(
            reply.registers, kind, "big" if channel.word_order == "big" else "little"
        )
        if figure == _NO_READING.get(channel.type) or not store_one(self._history, channel, time.time(), figure):
            self._health.rejected(warning("reading-impossible", name=channel.name, text=str(figure)))
