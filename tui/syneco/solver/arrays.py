"""The type of every array in the solver, and a guard for arithmetic on them."""

from typing import Any

import numpy  # noqa: F401 (first by itself: two threads that start at `numpy.typing` can break its import)
from numpy.typing import NDArray

Array = NDArray[Any]
TINY = 1e-300
"""Keeps a divisor or a logarithm's argument from being zero, and is too small to change any other value."""
