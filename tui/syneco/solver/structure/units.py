"""Which parameters can be population sizes, by dimensional analysis."""

import numpy as np

from syneco.model.expression import COMPARISONS, Call, Expression, Name, Number, is_call, names, walk
from syneco.model.system import System
from syneco.solver.arrays import Array

_ALIKE = ("+", "neg", "abs", "min", "max", "mod", *COMPARISONS)


def may_be_a_size(system: System, parameter: str) -> bool:
    """Whether the equations let it have the species' own unit, as N has in β S I/N. A rate cannot have it.

    One that is added to a species in a denominator, as in I/(h + I), has that unit but is a half-saturation constant.
    """
    bottoms = (
        node.args[1] for rate in system.rates for node in walk(rate) if isinstance(node, Call) and node.function == "/"
    )
    if any(is_call(own, "+") and parameter in names(own) and set(system.species) & set(names(own)) for own in bottoms):
        return False
    basis = np.eye(len(system.parameters) + 1)
    size, none = np.asarray(basis[-1]), np.zeros(len(basis))
    units: dict[str, Array] = dict(zip(system.parameters, basis)) | dict.fromkeys((*system.species, parameter), size)
    mismatches = [none]

    def unit(node: Expression) -> Array:
        """The power of the species' unit, as a sum of each parameter's unknown power and a known one."""
        if not isinstance(node, Call):
            return units.get(node.name, none) if isinstance(node, Name) else none
        parts = [unit(arg) for arg in node.args]
        match node:
            case Call("*" | "/" as sign):
                return np.asarray(parts[0] + (parts[1] if sign == "*" else -parts[1]))
            case Call("^", (_, Number(power))):
                return parts[0] * float(power)
            case Call("delay"):
                return size
            case Call("sqrt"):
                return parts[0] / 2
            case Call(function) if function in _ALIKE:
                mismatches.extend(part - parts[0] for part in parts)
                return none if function in COMPARISONS else parts[0]
        mismatches.extend(parts)
        return none

    if not any(parameter in names(rate) for rate in system.rates):
        return True
    mismatches.extend([unit(rate) - size for rate in system.rates if names(rate)])
    return bool(np.linalg.matrix_rank(np.array(mismatches)) == np.linalg.matrix_rank(np.array(mismatches)[:, :-1]))
