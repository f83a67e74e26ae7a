"""The names for printing. They are defined beside the trees, because `str` of a tree needs them."""

from syneco.model.expression import ATOM, COMPARISON, POWER, PRODUCT, SUM, Printer, exact_text, source

__all__ = ["ATOM", "COMPARISON", "POWER", "PRODUCT", "SUM", "Printer", "exact_text", "source"]
