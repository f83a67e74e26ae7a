"""Text to expression trees. Only the grammar below is understood, and nothing is ever evaluated as code."""

import re
import sys
from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

from syneco.errors import ModelError, unknown
from syneco.model import limits
from syneco.model.expression import (
    ARITY,
    COMPARISONS,
    IDENTIFIER,
    PI,
    RAISED_DIGITS,
    UNSIGNED,
    Call,
    Expression,
    Name,
    Number,
    both,
    call,
    either,
    is_condition,
    number,
    opposite,
)

sys.setrecursionlimit(max(sys.getrecursionlimit(), 30 * limits.NESTING))  # each level of brackets takes a dozen calls
_TOKEN = re.compile(
    rf"""(?P<number>{UNSIGNED})
      | (?P<raised>⁻?[{RAISED_DIGITS}]+)
      | (?P<name>{IDENTIFIER})
      | `(?P<quoted>(?:[^`]|``)+)`
      | (?P<sign>\*\*|[<>=!]=|\S)""",
    re.VERBOSE,
)
# One character for one, so that columns stay right.
PLAIN_SIGNS = str.maketrans("−–—‐‑×·⋅∗÷⁄′’\u200b\ufeff", "-----****//''  ")
FUNCTION_NAMES = (*ARITY, "ln")
CONNECTIVES = ("and", "or", "not")
_SAME_SIGN = {"**": "^", "=": "==", "≤": "<=", "≥": ">=", "≠": "!="}


@dataclass(frozen=True, slots=True)
class Token:
    kind: str
    text: str
    column: int


def parse(text: str) -> Expression:
    return Parser(text).whole()


def parse_initial(text: str, species: Collection[str]) -> Expression:
    """A formula for an initial value, in which N(0) is that of N."""
    return _InitialParser(text, species).whole()


def parse_condition(text: str) -> Expression:
    condition = parse(text)
    if not (isinstance(condition, Call) and condition.function in COMPARISONS):
        raise ModelError(f"'{text}' is not a condition; compare two things, as in K > 2*d")
    return condition


def parse_logical(text: str) -> Expression:
    """A comparison, or several joined by `and`, `or` and `not`."""
    return checked_condition(parse(text))


def checked_condition(expression: Expression) -> Expression:
    if not is_condition(expression):
        raise ModelError(f"'{str(expression)[:60]}' is not a condition; compare two things, as in X > 5")
    return expression


def decimal(text: str) -> Fraction:
    """The exact value of a decimal, refusing what a float cannot hold."""
    mantissa, _, exponent = text.lower().partition("e")
    if len(text) > limits.NUMBER_DIGITS or abs(int(exponent or 0)) > limits.NUMBER_DIGITS:
        raise ModelError(f"the number {text[:30]} is out of range (the limit is 1e±300)")
    return in_range(Fraction(mantissa) * Fraction(10) ** int(exponent or 0))


def in_range(value: Fraction) -> Fraction:
    if value and not Fraction(1, 10**300) <= abs(value) <= 10**300:
        raise ModelError("a number is out of range (the limit is 1e±300)")
    return value


class Parser:
    """Recursive descent: or, and, not, comparison, sum, product, sign, power, atom."""

    def __init__(self, text: str) -> None:
        if len(text) > 20 * limits.EXPRESSION_SIZE:
            raise ModelError(f"the expression is too long (the limit is {limits.EXPRESSION_SIZE:,} operations)")
        self.tokens = []
        plain = text.translate(PLAIN_SIGNS)
        for match in _TOKEN.finditer(plain):
            kind = match.lastgroup or "sign"
            word = text[match.start(kind) : match.end(kind)] if kind == "quoted" else match[kind]
            self.tokens.append(Token(kind, _SAME_SIGN.get(word, word) if kind == "sign" else word, match.start() + 1))
        self.tokens.append(Token("end", "", len(text.rstrip()) + 1))
        self.position = 0
        self.nesting = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self, *signs: str) -> str | None:
        token = self.next
        if token.kind != "sign" or token.text not in signs:
            return None
        self.position += 1
        return token.text

    def expect(self, sign: str) -> None:
        if not self.take(sign):
            raise self.unexpected(f"'{sign}'")

    def error(self, message: str, token: Token) -> ModelError:
        return ModelError(f"{message} (column {token.column})", column=token.column)

    def unexpected(self, wanted: str) -> ModelError:
        token, before = self.next, self.tokens[self.position - 1]
        if token.kind == "end":
            return self.error(f"expected {wanted} at the end", token)
        if token.text == "," and before.kind == "number":
            return self.error("unexpected ','; write decimals with a point", token)
        if token.text == "%" and before.kind == "number":
            share = before.text[:30]
            return self.error(f"write {share}% as a fraction, such as {share}/100", token)
        if (token.kind != "sign" or token.text == "(") and (before.kind not in ("sign", "end") or before.text == ")"):
            return self.error(f"missing operator before '{token.text[:30]}'; write * to multiply", token)
        return self.error(f"expected {wanted} but found '{token.text[:30]}'", token)

    def whole(self) -> Expression:
        expression = self.expression()
        if self.next.kind != "end":
            raise self.unexpected("an operator")
        return check_size(expression)

    def is_word(self, token: Token, *words: str) -> bool:
        return token.kind == "name" and token.text in words

    def take_word(self, word: str) -> bool:
        found = self.is_word(self.next, word)
        self.position += found
        return found

    def expression(self) -> Expression:
        left = self.conjunction()
        while self.take_word("or"):
            left = check_size(either(checked_condition(left), checked_condition(self.conjunction())))
        return left

    def conjunction(self) -> Expression:
        left = self.negation()
        while self.take_word("and"):
            left = check_size(both(checked_condition(left), checked_condition(self.negation())))
        return left

    def negation(self) -> Expression:
        # Before a sign, "not" is a name like any other.
        after = self.tokens[min(self.position + 1, len(self.tokens) - 1)]
        if (after.kind not in ("sign", "end") or after.text == "(") and self.take_word("not"):
            return opposite(checked_condition(self.comparison()))
        return self.comparison()

    def comparison(self) -> Expression:
        left = self.sum()
        sign = self.take(*COMPARISONS)
        return call(sign, left, self.sum()) if sign else left

    def sum(self) -> Expression:
        terms = [self.term()]
        while sign := self.take("+", "-"):
            terms.append(call("neg", self.term()) if sign == "-" else self.term())
        return Call("+", tuple(terms)) if len(terms) > 1 else terms[0]

    def term(self) -> Expression:
        sign = self.take("+", "-")
        product = self.signed()
        while operator := self.take("*", "/"):
            product = check_size(call(operator, product, self.signed()))
        return call("neg", product) if sign == "-" else product

    def signed(self) -> Expression:
        self.nesting += 1
        if self.nesting > limits.NESTING:
            raise self.error(f"nested too deeply; the limit is {limits.NESTING} levels", self.next)
        sign = self.take("+", "-")
        value = self.signed() if sign else self.power()
        self.nesting -= 1
        return call("neg", value) if sign == "-" else value

    def power(self) -> Expression:
        base = self._raised(self.atom())
        return call("^", base, self.signed()) if self.take("^") else base

    def _raised(self, base: Expression) -> Expression:
        if self.next.kind != "raised":
            return base
        digits = self.next.text.translate(str.maketrans("⁻" + RAISED_DIGITS, "-0123456789"))
        self.position += 1
        return call("^", base, number(decimal(digits)))

    def atom(self) -> Expression:
        token = self.next
        if self.take("("):
            inside = self.expression()
            self.expect(")")
            return inside
        if token.kind not in ("number", "name", "quoted"):
            raise self.unexpected("a number, a name or '('")
        self.position += 1
        if token.kind == "number":
            return Number(decimal(token.text))
        if token.kind == "quoted":
            return Name(token.text.replace("``", "`"))
        if self.take("("):
            return self.function(token, self.arguments())
        return PI if token.text == "pi" else Name(token.text)

    def arguments(self) -> list[Expression]:
        args = [self.expression()]
        while self.take(","):
            args.append(self.expression())
        self.expect(")")
        return args

    def function(self, token: Token, args: list[Expression]) -> Expression:
        name = token.text.lower()
        name = "log" if name == "ln" else name
        if name not in ARITY:
            if len(token.text) <= 2 and len(args) == 1:
                raise self.error(f"'{token.text}' is not a function; write {token.text}*( to multiply", token)
            raise self.error(str(unknown("function", token.text, ARITY)), token)
        if name in ("min", "max") and len(args) > 2:
            return reduce(lambda left, right: check_size(call(name, left, right)), args)
        if len(args) != ARITY[name]:
            raise self.error(f"{name} takes {ARITY[name]} argument(s), not {len(args)}", token)
        return Call(name, tuple(args))


class _InitialParser(Parser):
    def __init__(self, text: str, species: Collection[str]) -> None:
        super().__init__(text)
        self._species = species

    def atom(self) -> Expression:
        name, *after = (token.text for token in self.tokens[self.position : self.position + 4])
        if (name := name.replace("``", "`")) in self._species and after == ["(", "0", ")"]:
            self.position += 4
            return Name(name)
        return super().atom()


def check_size(expression: Expression) -> Expression:
    if expression.depth > limits.NESTING:
        raise ModelError(f"the expression is nested too deeply (the limit is {limits.NESTING} levels)")
    if expression.size > limits.EXPRESSION_SIZE:
        raise ModelError(f"the expression is too long (the limit is {limits.EXPRESSION_SIZE:,} operations)")
    return expression
