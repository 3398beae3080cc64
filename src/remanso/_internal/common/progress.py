"""This module defines the callback through which long work reports its progress."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""A function that is called with the name of a stage and the share of it that is done, from 0 to 1."""


def ignore_progress(stage: str, done: float) -> None:
    """Discard a report of progress. This is the callback for callers who want none."""
