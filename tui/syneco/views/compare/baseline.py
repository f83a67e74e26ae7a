"""What a view needs of a baseline."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from syneco.model.model import Model

Result = TypeVar("Result", covariant=True)


@dataclass(frozen=True)
class Baseline(Generic[Result]):
    """The model at the baseline's values, with its result."""

    model: Model
    result: Result
