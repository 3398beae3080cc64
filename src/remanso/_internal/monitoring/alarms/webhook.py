"""This module posts each alarm's start and end to a web address, until that has accepted it."""

from __future__ import annotations

import json
from http.client import HTTPException
from typing import Any
from urllib.request import HTTPRedirectHandler, Request, build_opener

from remanso._internal.common.i18n import Translator
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.monitoring.alarms.alarm import Alarm
from remanso._internal.monitoring.history.database import HistoryDatabase
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.sources.health import FindingReporter, TelemetrySourceHealth

_TIMEOUT_S = 5


class _RefuseRedirectsHandler(HTTPRedirectHandler):
    """This handler makes a redirect fail."""

    def redirect_request(self, *_: Any) -> None:
        """Follow no redirect, because the POST would arrive as a GET and count as delivered."""


class Webhook:
    """A webhook announces alarms to one address, and records in the history which of them were accepted."""

    def __init__(
        self,
        address: str,
        monitor_name: str,
        history: HistoryDatabase,
        zone: LocalTimeZone,
        say: Translator,
        report: FindingReporter,
    ) -> None:
        self._address = address
        self._monitor_name = monitor_name
        self._history = history
        self._zone = zone
        self._say = say
        self._health = TelemetrySourceHealth("webhook", history, report)

    def post_pending_alarm_events(self, now_s: int) -> None:
        """Post each start or end that has not been accepted yet, the oldest alarm first, and stop at a failure.

        Alarms that ended over a day ago, as those of an old log did, are not announced.
        """
        announced_events = self._history.last_webhook_event_by_alarm()
        for alarm in reversed(self._history.alarms(now_s - SECONDS_PER_DAY)):
            event = "start" if alarm.end_s is None else "end"
            if announced_events.get(alarm.id or 0) == event:
                continue
            body = self._encode_alarm_event_as_json(alarm, event)
            try:
                request = Request(self._address, body, {"Content-Type": "application/json", "User-Agent": "Remanso"})
                build_opener(_RefuseRedirectsHandler).open(request, timeout=_TIMEOUT_S).close()
            except (OSError, HTTPException, ValueError) as failure:
                self._health.record_disconnection(str(failure))
                return
            self._health.record_connection()
            self._history.record_webhook_delivery(alarm, event)

    def _encode_alarm_event_as_json(self, alarm: Alarm, event: str) -> bytes:
        alarm_json = alarm.to_dict(self._zone, self._say)
        text = self._say(f"monitor.announce-{event}", town=self._monitor_name, text=alarm_json["text"])
        content = {"event": event, "monitor": self._monitor_name, "text": text, "alarm": alarm_json}
        return json.dumps(content).encode("ascii")
