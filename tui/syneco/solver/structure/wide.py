"""Numbers of any size, as signs and logarithms."""

import numpy as np

from syneco.model.evaluate import evaluate
from syneco.model.expression import COMPARISONS, Call, Expression
from syneco.solver.arrays import Array
from syneco.solver.structure.kernel import ARRAYS

Wide = tuple[Array, Array]
Values = dict[Expression, Wide]
_LARGEST = 700.0  # a logarithm, for the functions that take plain floats


def widened(value: Array) -> Wide:
    return np.sign(value), np.log(np.abs(value))


def wide_value(node: Expression, values: Values) -> Wide:
    if node in values:
        return values[node]
    if not isinstance(node, Call) or not node.args:
        return widened(evaluate(node, {}, ARRAYS))
    parts = [wide_value(arg, values) for arg in node.args]
    (sign, log), (other_sign, other_log) = parts[0], parts[-1]
    match node.function:
        case "+":
            return wide_sum(parts)
        case "neg" | "abs":
            return (-sign if node.function == "neg" else np.abs(sign)), log
        case "*" | "/":
            return sign * other_sign, log + (other_log if node.function == "*" else -other_log)
        case "^" | "sqrt":
            power = 0.5 if node.function == "sqrt" else np.round(other_sign * np.exp(other_log), 12)
            return sign**power, log * power
        case "exp":
            return np.ones_like(log), sign * np.exp(log)
        case "log":
            return widened(log)
        case "if":
            return np.where(sign, parts[1][0], other_sign), np.where(sign, parts[1][1], other_log)
        case "min" | "max":
            is_first = (wide_sum([parts[0], (-other_sign, other_log)])[0] < 0) == (node.function == "min")
            return np.where(is_first, sign, other_sign), np.where(is_first, log, other_log)
        case function if function in COMPARISONS:
            return widened(ARRAYS[function](wide_sum([parts[0], (-other_sign, other_log)])[0], 0))
    return widened(ARRAYS[node.function](*(own * np.exp(np.minimum(size, _LARGEST)) for own, size in parts)))


def wide_sum(parts: list[Wide]) -> Wide:
    largest = np.nan_to_num(np.max(np.broadcast_arrays(*(log for _, log in parts)), axis=0), neginf=0, posinf=np.inf)
    sign, log = widened(np.asarray(sum(sign * np.exp(log - largest) for sign, log in parts)))
    return sign, log + largest
