"""Logs and monitor files for tests."""

import time
from datetime import datetime, timedelta

import numpy as np

START = datetime(2025, 1, 6)


def hours(days, step_min=60):
    return np.arange(0, 24 * days, step_min / 60)


def town_flow(at, seed=0):
    """A mean of 20 l/s, and 10 l/s at 03:00."""
    return (20 - 10 * np.cos((at - 3) / 24 * 2 * np.pi)) * np.random.default_rng(seed).normal(1, 0.01, len(at))


def wobble(at, size=0.01):
    return np.random.default_rng(1).normal(0, size, len(at))


def log(at, start=START, **columns):
    rows = (
        ",".join(
            [
                f"{start + timedelta(hours=hour):%Y-%m-%d %H:%M}",
                *("" if np.isnan(own[row]) else f"{own[row]:.3f}" for own in columns.values()),
            ]
        )
        for row, hour in enumerate(at)
    )
    return "\n".join([",".join(["Time", *columns]), *rows, ""])


def when(hour):
    return (START + timedelta(hours=hour)).isoformat()


def channel(name, kind, **keys):
    return f'[[channels]]\nname = "{name}"\nkind = "{kind}"\n' + "".join(
        f"{key} = {value!r}\n" for key, value in keys.items()
    )


def district(name="D", more="", **keys):
    return f'[[districts]]\nname = "{name}"\n{more}\n' + channel(f"Q{name}", "flow", district=name, unit="l/s", **keys)


def eventually(find, seconds=60):
    ends = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < ends, "it never happened"
        time.sleep(0.05)
    return found
