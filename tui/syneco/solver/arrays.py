"""The type of every array in the solver."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
