"""This module lists the codes of EPANET's C interface that Remanso uses."""

from enum import IntEnum


class NodeValue(IntEnum):
    """These codes select a property of a node."""

    TANK_LEVEL = 8
    OUTFLOW = 9
    """EPANET calls this the demand. It includes leaks, and at a tank or reservoir it is the net inflow."""
    HEAD = 10
    EMITTER_FLOW = 29
    PIPE_LEAK_FLOW = 30
    ELEVATION = 0
    QUALITY = 12


class LinkValue(IntEnum):
    """These codes select a property of a link."""

    DIAMETER = 0
    MINOR_LOSS = 3
    INITIAL_SETTING = 5
    FLOW = 8
    STATUS = 11
    SETTING = 12


class AnalysisOption(IntEnum):
    """These codes select an analysis option."""

    TRIALS = 0
    ACCURACY = 1
    TOLERANCE = 2
    DEMAND_MULTIPLIER = 4
    FLOW_CHANGE = 6
    EXTRA_TRIALS = 14


class TimeParameter(IntEnum):
    """These codes select a time parameter."""

    DURATION = 0
    QUALITY_STEP = 2
    PATTERN_START = 4


class ObjectCount(IntEnum):
    """These codes select the kind of object to count."""

    NODES = 0
    LINKS = 2
    CONTROLS = 5


# The warnings that a solution can give.
UNBALANCED = 1
UNSTABLE = 2
DISCONNECTED = 3
"""This warning is in the manual, but no version returns it."""

FIRST_ERROR = 100
"""A return code from this one up is an error, and a lower one is at most a warning."""
CANNOT_OPEN = (302, 303)
"""The errors for an input file and for a report file that cannot be opened."""
RESET_FLOWS = 10
"""The flag of `EN_initH` that discards the previous flows and saves no results."""
RELATIVE_ERROR = 1
"""The statistic that gives the relative change of flow in the last trial."""
AGE = 2
"""The kind of quality analysis that computes water age."""
TIMER = 2
"""The kind of control that acts at a time since the start of the run."""
