"""How often the night-flow alarm finds a step that is added to real districts, and how often it sounds without one."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from remanso._internal.io.logs.channel_selection import ChannelRequest
from remanso._internal.io.logs.telemetry import read_telemetry_log_file
from remanso._internal.monitoring.alarms.minimum_night_flow import detect_night_flow_rises
from remanso._internal.monitoring.history.time_series import DayHourTable
from remanso._internal.monitoring.history.time_zone import LocalTimeZone

_DAY_S, _FIRST_DAY = 86_400, 30


@dataclass(frozen=True)
class Trial:
    share_found: float
    others_a_year: float
    by_district: list[float]


def trial(log: Path, steps: int, share: float = 0.2, seed: int = 0) -> Trial:
    """Each step begins at a random midnight and lasts. Dates on which the meter was down count as misses."""
    chance, zone, found, others = np.random.default_rng(seed), LocalTimeZone(None, is_known=False), [], []
    for piece in read_telemetry_log_file(log, ChannelRequest(), []):
        first, last = (int(at // _DAY_S) for at in (piece.clock_s.min(), piece.clock_s.max()))
        flow = np.full((last - first + 1, 24), np.nan)
        flow.ravel()[(piece.clock_s // 3600).astype(int) - 24 * first] = piece.values
        others.append(
            len(detect_night_flow_rises("", DayHourTable(first, flow), zone, (last + 1) * _DAY_S)) / (len(flow) / 365)
        )
        found.append([])
        for day in chance.integers(_FIRST_DAY, len(flow) - 3, steps).tolist():
            stepped, start_s = flow[: day + 3].copy(), (first + day) * _DAY_S
            stepped[day:] += share * np.nanmean(flow)
            found[-1].append(
                any(
                    at.start_s >= start_s
                    for at in detect_night_flow_rises("", DayHourTable(first, stepped), zone, start_s + 3 * _DAY_S - 1)
                )
            )
    return Trial(float(np.mean(found)), float(np.mean(others)), np.mean(found, axis=1).round(2).tolist())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path)
    parser.add_argument("--steps", type=int, default=100, help="for each district")
    parser.add_argument("--share", type=float, default=0.2, help="of the mean inflow")
    given = parser.parse_args()
    print(trial(given.log, given.steps, given.share, seed=1))


if __name__ == "__main__":
    main()
