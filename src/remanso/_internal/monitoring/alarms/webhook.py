"""Announces each alarm's start and end to one address, until that has accepted it."""

from __future__ import annotations

import json
from http.client import HTTPException
from typing import Any
from urllib.request import HTTPRedirectHandler, Request, build_opener

from remanso._internal.common.i18n import Translator
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.monitoring.history.database import History
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.sources.source_health import Health, Tell

_TIMEOUT_S = 5


class _StaysPut(HTTPRedirectHandler):
    def redirect_request(self, *_: Any) -> None:
        """A redirected POST would arrive as a GET, and count as delivered."""


class Webhook:
    def __init__(
        self, address: str, name: str, history: History, zone: LocalTimeZone, say: Translator, tell: Tell
    ) -> None:
        self._address, self._name, self._history, self._zone, self._say = address, name, history, zone, say
        self._health = Health("webhook", history, tell)

    def announce(self, now_s: int) -> None:
        """Alarms that ended over a day ago, as those of an old log did, are no news."""
        told = self._history.announced()
        for alarm in self._history.alarms(now_s - SECONDS_PER_DAY)[::-1]:
            if told.get(alarm.id or 0) == (event := "start" if alarm.end_s is None else "end"):
                continue
            content = alarm.to_dict(self._zone, self._say)
            text = self._say(f"monitor.announce-{event}", town=self._name, text=content["text"])
            body = json.dumps({"event": event, "monitor": self._name, "text": text, "alarm": content}).encode("ascii")
            try:
                request = Request(self._address, body, {"Content-Type": "application/json", "User-Agent": "Remanso"})
                build_opener(_StaysPut).open(request, timeout=_TIMEOUT_S).close()
            except (OSError, HTTPException, ValueError) as failure:
                self._health.lost(str(failure))
                return
            self._health.connected()
            self._history.mark_announced(alarm, event)
