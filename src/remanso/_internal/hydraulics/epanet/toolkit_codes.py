"""The codes of EPANET's C interface that we use."""

from enum import IntEnum


class NodeValue(IntEnum):
    TANK_LEVEL = 8
    OUTFLOW = 9
    HEAD = 10
    EMITTER_FLOW = 29
    PIPE_LEAK_FLOW = 30
    ELEVATION = 0
    QUALITY = 12


class LinkValue(IntEnum):
    DIAMETER = 0
    MINOR_LOSS = 3
    INITIAL_SETTING = 5
    FLOW = 8
    STATUS = 11
    SETTING = 12


class Option(IntEnum):
    TRIALS = 0
    ACCURACY = 1
    TOLERANCE = 2
    DEMAND_MULTIPLIER = 4
    FLOW_CHANGE = 6
    EXTRA_TRIALS = 14


class Time(IntEnum):
    DURATION = 0
    QUALITY_STEP = 2
    PATTERN_START = 4


class Count(IntEnum):
    NODES = 0
    LINKS = 2
    CONTROLS = 5


UNBALANCED = 1
UNSTABLE = 2
DISCONNECTED = 3
"""In the manual, but no version returns it."""
FIRST_ERROR = 100
CANNOT_OPEN = (302, 303)
RESET_FLOWS = 10
RELATIVE_ERROR = 1
AGE = 2
TIMER = 2
