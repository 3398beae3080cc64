"""This package holds engineering formulas as pure functions. Each one's docstring gives its units."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

FloatOrArray = TypeVar("FloatOrArray", float, NDArray[np.floating[Any]])
"""A number, or an array of them."""
