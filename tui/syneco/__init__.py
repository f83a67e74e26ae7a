"""syneco: a terminal workbench for models of interacting species.

The names in `__all__` are the public interface. They load on first use, so that the app can paint first.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from syneco.errors import CannotCompute, ModelError

if TYPE_CHECKING:
    from syneco.api import (
        attractor,
        certify,
        check,
        curves,
        equilibria,
        fit,
        formulas,
        load,
        models,
        risk,
        sensitivity,
        simulate,
        stochastic,
        sweep,
    )
    from syneco.model.model import Model

__version__ = "0.2.0"
__all__ = [
    "CannotCompute",
    "Model",
    "ModelError",
    "attractor",
    "certify",
    "check",
    "curves",
    "equilibria",
    "fit",
    "formulas",
    "load",
    "models",
    "risk",
    "sensitivity",
    "simulate",
    "stochastic",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'syneco' has no attribute '{name}'")
    return getattr(import_module("syneco.api"), name)
