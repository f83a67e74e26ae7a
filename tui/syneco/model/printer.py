"""Expression trees to text, with no more brackets than are needed."""

import re
from decimal import Decimal, localcontext
from fractions import Fraction

from syneco.model.expression import COMPARISONS, Call, Expression, Name, Number
from syneco.model.parser import IDENTIFIER

COMPARISON, SUM, PRODUCT, POWER, ATOM = range(5)
_PLAIN_NAME = re.compile(IDENTIFIER)


def exact_text(value: Fraction) -> str:
    """A decimal where there is a finite one, and otherwise a fraction such as 1/3."""
    if 10 ** value.denominator.bit_length() % value.denominator:
        return str(value)
    with localcontext(prec=2000):
        digits = (Decimal(value.numerator) / value.denominator).normalize()
    return f"{digits:f}" if -6 < digits.adjusted() < 12 else f"{digits:e}".replace("e+", "e")


class Printer:
    """Writes the model file's syntax. Other notations override the pieces that differ."""

    def text(self, expression: Expression, least: int = COMPARISON) -> str:
        text, binding = self.bound(expression)
        return text if binding >= least else self.bracket(text)

    def bound(self, expression: Expression) -> tuple[str, int]:
        """The text, and how tightly it holds together."""
        match expression:
            case Number(value):
                return self.number(value)
            case Name(name):
                return self.name(name), ATOM
            case Call("+", (first, *rest)):
                is_negation = isinstance(first, Call) and first.function == "neg"
                text = self.text(first, SUM if is_negation else PRODUCT)
                for term in rest:
                    if isinstance(term, Call) and term.function == "neg":
                        text += " - " + self.text(term.args[0], PRODUCT)
                    else:
                        text += " + " + self.text(term, PRODUCT)
                return text, SUM
            case Call("neg", (term,)):
                return "-" + self.text(term, PRODUCT), SUM
            case Call("*", (left, right)):
                return self.product(left, right), PRODUCT
            case Call("/", (top, bottom)):
                return self.quotient(top, bottom), PRODUCT
            case Call("^", (base, exponent)):
                return self.power(base, exponent), POWER
            case Call(sign, (left, right)) if sign in COMPARISONS:
                return self.comparison(sign, left, right), COMPARISON
        return self.function(expression.function, expression.args), ATOM

    def bracket(self, text: str) -> str:
        return f"({text})"

    def number(self, value: Fraction) -> tuple[str, int]:
        text = exact_text(value)
        return text, SUM if value < 0 else PRODUCT if "/" in text else ATOM

    def name(self, name: str) -> str:
        return name if _PLAIN_NAME.fullmatch(name) else "`" + name.replace("`", "``") + "`"

    def product(self, left: Expression, right: Expression) -> str:
        return f"{self.text(left, PRODUCT)}*{self.text(right, POWER)}"

    def quotient(self, top: Expression, bottom: Expression) -> str:
        return f"{self.text(top, PRODUCT)}/{self.text(bottom, POWER)}"

    def power(self, base: Expression, exponent: Expression) -> str:
        return f"{self.text(base, ATOM)}^{self.text(exponent, ATOM)}"

    def comparison(self, sign: str, left: Expression, right: Expression) -> str:
        return f"{self.text(left, SUM)} {sign} {self.text(right, SUM)}"

    def function(self, name: str, args: tuple[Expression, ...]) -> str:
        return f"{name}({', '.join(self.text(arg) for arg in args)})" if args else name


def source(expression: Expression) -> str:
    """Text that `parse` reads back as the same expression."""
    return Printer().text(expression)
