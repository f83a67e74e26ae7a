"""Expressions to libSBML's MathML. Truth and numbers are kept apart, as many programs need."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import libsbml

from syneco.errors import ModelError
from syneco.model.expression import (
    COMPARISONS,
    ONE,
    PI,
    TIME,
    ZERO,
    Call,
    Expression,
    Name,
    Number,
    add,
    call,
    divide,
    floored_mod,
    logic_of,
    multiply,
    negate,
    number,
)

_LARGEST_INTEGER = 2**31 - 1
_DIGITS = 15  # libSBML writes no more
_SAME_NAME = ("abs", "exp", "floor", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max", "delay")
_KINDS = {
    **{name: getattr(libsbml, f"AST_FUNCTION_{name.upper()}") for name in _SAME_NAME},
    **{f"a{name}": getattr(libsbml, f"AST_FUNCTION_ARC{name.upper()}") for name in ("sin", "cos", "tan")},
    "+": libsbml.AST_PLUS,
    "neg": libsbml.AST_MINUS,
    "*": libsbml.AST_TIMES,
    "/": libsbml.AST_DIVIDE,
    "^": libsbml.AST_POWER,
    "log": libsbml.AST_FUNCTION_LN,
    "pi": libsbml.AST_CONSTANT_PI,
}
_CONNECTIVES = {"and": libsbml.AST_LOGICAL_AND, "or": libsbml.AST_LOGICAL_OR, "not": libsbml.AST_LOGICAL_NOT}
_RELATIONS = {
    "<": libsbml.AST_RELATIONAL_LT,
    "<=": libsbml.AST_RELATIONAL_LEQ,
    ">": libsbml.AST_RELATIONAL_GT,
    ">=": libsbml.AST_RELATIONAL_GEQ,
    "==": libsbml.AST_RELATIONAL_EQ,
    "!=": libsbml.AST_RELATIONAL_NEQ,
}


def needs_a_fraction(value: Fraction) -> bool:
    """Whether a quotient of two numbers would keep it exact, where one number would not."""
    return not _fits(value) and _fits(Fraction(value.numerator)) and _fits(Fraction(value.denominator))


def _fits(value: Fraction) -> bool:
    return abs(value) < 10**308 and Fraction(f"{float(value):.{_DIGITS}g}") == value


def value_node(expression: Expression, ids: Mapping[str, str]) -> Any:
    match expression:
        case Number(value):
            return _number_node(value)
        case Name(name):
            node = libsbml.ASTNode(libsbml.AST_NAME_TIME if name == TIME else libsbml.AST_NAME)
            node.setName("time" if name == TIME else ids[name])
            return node
        case Call("if", (test, then, otherwise)):
            parts = (value_node(then, ids), truth_node(test, ids), value_node(otherwise, ids))
            return _node(libsbml.AST_FUNCTION_PIECEWISE, *parts)
        case Call("sqrt", (inner,)):
            return _node(libsbml.AST_FUNCTION_ROOT, _number_node(Fraction(2)), value_node(inner, ids))
        case Call("log10", (inner,)):
            return _node(libsbml.AST_FUNCTION_LOG, _number_node(Fraction(10)), value_node(inner, ids))
        case Call(function, args) if function in _KINDS:
            return _node(_KINDS[function], *(value_node(arg, ids) for arg in args))
    return value_node(_in_other_terms(expression), ids)


def truth_node(expression: Expression, ids: Mapping[str, str]) -> Any:
    """True where the expression is not 0."""
    if logic := logic_of(expression):
        word, parts = logic
        return _node(_CONNECTIVES[word], *(truth_node(part, ids) for part in parts))
    if isinstance(expression, Call) and expression.function in COMPARISONS:
        return _node(_RELATIONS[expression.function], *(value_node(arg, ids) for arg in expression.args))
    return truth_node(call("!=", expression, ZERO), ids)


def _in_other_terms(expression: Call) -> Expression:
    match expression:
        case Call(sign) if sign in COMPARISONS:
            return call("if", expression, ONE, ZERO)
        case Call("heav", (x,)):
            return call(">=", x, ZERO)
        case Call("sign", (x,)):
            return call("if", call(">", x, ZERO), ONE, call("if", call("<", x, ZERO), negate(ONE), ZERO))
        case Call("mod", (x, period)):
            return floored_mod(x, period)
        case Call("atan2", (y, x)):
            angle, half_turn = call("atan", divide(y, x)), call("if", call(">=", y, ZERO), PI, negate(PI))
            on_the_axis = multiply(call("sign", y), divide(PI, number(2)))
            on_the_left = call("if", call("<", x, ZERO), add(angle, half_turn), on_the_axis)
            return call("if", call(">", x, ZERO), angle, on_the_left)
    raise ModelError(f"SBML has no function {expression.function}")


def _node(kind: int, *children: Any) -> Any:
    node = libsbml.ASTNode(kind)
    for child in children:
        node.addChild(child)
    return node


def _number_node(value: Fraction) -> Any:
    if needs_a_fraction(value):
        return _node(libsbml.AST_DIVIDE, *(_number_node(Fraction(part)) for part in value.as_integer_ratio()))
    node = libsbml.ASTNode()
    node.setValue(int(value) if value.denominator == 1 and abs(value) <= _LARGEST_INTEGER else float(value))
    return node
