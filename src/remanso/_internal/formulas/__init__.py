"""Pure functions in SI units."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Value = TypeVar("Value", float, NDArray[np.floating[Any]])
"""A number, or an array of them."""
