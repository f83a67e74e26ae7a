"""What the app and its worker process send each other."""

from dataclasses import dataclass
from typing import Any

from syneco.model.model import Model


@dataclass(frozen=True)
class Job:
    """A function of `jobs`, by name so that the app need not import the solver."""

    name: str
    model: Model
    args: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Request:
    """With neither a summary nor a job, it only stops what is running."""

    number: int
    summarise: Model | None = None
    job: Job | None = None


@dataclass(frozen=True)
class Reply:
    """`kind` is `summary`, `result`, `progress`, `problem` (with the job), `no summary`, `done` or `died`."""

    number: int
    kind: str
    value: Any = None


def fault_text(error: Exception) -> str:
    return f"This failed inside syneco: {type(error).__name__}: {error}"
