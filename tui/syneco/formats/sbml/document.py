"""Text to libSBML's document. The XML is screened first, since libSBML expands entities and recurses without limit."""

import re
from typing import Any
from xml.parsers import expat

import libsbml

from syneco.errors import ModelError

DEEPEST = 300  # elements within each other
MOST_ELEMENTS = 500_000
MOST_OPERANDS = 1_000  # libSBML nests the terms of a sum in pairs, and is slow on many pieces
LONGEST_FORMULA = 5_000  # characters, in Level 1

_DECLARATION = re.compile(r"\A(\s*)<\?xml\b[^>]*>")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|nan)", re.IGNORECASE)
_RANDOM_FUNCTION = re.compile(r"http://www\.sbml\.org/sbml/symbols/distrib/(\w{1,30})")
_PACKAGES = {
    "arrays": "arrays",
    "comp": "hierarchical models",
    "distrib": "distributions",
    "fbc": "flux balance",
    "multi": "multistate species",
    "qual": "qualitative models",
    "spatial": "space",
}
_REMARKS = ("notes", "annotation")
_WITHOUT_EFFECT = ("listOfPorts", "port")
_FAULTS_OF_REMARKS = (range(10401, 10500), range(10801, 10900))  # the specification's rules on annotations and notes


def read_document(text: str) -> Any:
    """A document with a model. Its parts live only as long as it does."""
    # The text is decoded already, so the encoding that it declares no longer holds. Lines keep their numbers.
    text = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text)
    text = '<?xml version="1.0" encoding="UTF-8"?>' + text
    _Screen().check(text)
    document = libsbml.readSBMLFromString(text)
    for fault in map(document.getError, range(document.getNumErrors())):
        if _matters(fault):
            raise ModelError(f"this is not valid SBML: {_wording(fault)}", fault.getLine() or None)
    if document.getModel() is None:
        raise ModelError("the SBML file holds no model")
    return document


def not_offered(what: str, element: Any = None) -> ModelError:
    return ModelError(f"{what} is not offered", element and (element.getLine() or None))


def _matters(fault: Any) -> bool:
    is_of_remarks = any(fault.getErrorId() in rules for rules in _FAULTS_OF_REMARKS)
    is_of_a_package = fault.getPackage() not in ("", "core") or fault.getErrorId() == libsbml.RequiredPackagePresent
    return fault.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not is_of_remarks and not is_of_a_package


def _wording(fault: Any) -> str:
    """A message quotes the rule at length, and then says what breaks it."""
    _, *particulars = re.split(r"Reference:.*\n", fault.getMessage())
    detail = " ".join("".join(particulars).split()) or " ".join(fault.getMessage().split())
    return f"{fault.getShortMessage().rstrip('.')}. {detail[:300]}"


class _Screen:
    """One pass over the XML, which opens nothing else and expands nothing."""

    def __init__(self) -> None:
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._parser.StartDoctypeDeclHandler = self._doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._characters
        self._open: list[str] = []
        self._digits: list[str] = []
        self._children = [0]
        self._elements = 0
        self._required = {"fbc"}  # it is declared optional, but its models have no rates

    def check(self, text: str) -> None:
        try:
            self._parser.Parse(text, True)
        except expat.ExpatError as error:
            raise ModelError(f"this is not well-formed XML: {expat.ErrorString(error.code)}", error.lineno) from None

    def _refusal(self, message: str) -> ModelError:
        return ModelError(message, self._parser.CurrentLineNumber)

    def _doctype(self, *_: object) -> None:
        raise self._refusal("SBML needs no DOCTYPE, and its entities are not read; remove it")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(" ")[2]
        if not self._open:
            self._root(name, attributes)
        elif name not in _WITHOUT_EFFECT and not self._is_in_a_remark:
            self._check_packages([tag, *attributes])
            if name == "cn" and attributes.get("base", "10").strip() != "10":
                raise self._refusal("a number in another base than 10 is not offered")
            if random := _RANDOM_FUNCTION.fullmatch(attributes.get("definitionURL", "")):
                raise self._refusal(f"the random function {random[1]} (of the SBML package distrib) is not offered")
        self._elements += 1
        self._children[-1] += 1
        if self._elements > MOST_ELEMENTS:
            raise self._refusal(f"the file has too many elements (the limit is {MOST_ELEMENTS:,})")
        if len(self._open) >= DEEPEST:
            raise self._refusal(f"the XML is nested too deeply (the limit is {DEEPEST} levels)")
        if self._open[-1:] in (["apply"], ["piecewise"]) and self._children[-1] > MOST_OPERANDS:
            raise self._refusal(f"an operator has too many operands (the limit is {MOST_OPERANDS:,})")
        if len(attributes.get("formula", "")) > LONGEST_FORMULA:
            raise self._refusal(f"a formula is too long (the limit is {LONGEST_FORMULA:,} characters)")
        self._check_number()
        self._open.append(name)
        self._children.append(0)

    @property
    def _is_in_a_remark(self) -> bool:
        return any(remark in self._open for remark in _REMARKS)

    def _characters(self, text: str) -> None:
        if self._open[-1] == "cn" and not self._is_in_a_remark:
            self._digits.append(text)

    def _check_number(self) -> None:
        """libSBML reads as much of a number as it can, so that 1,5 would be 1."""
        text, self._digits = "".join(self._digits).strip(), []
        if text and not _NUMBER.fullmatch(text):
            raise self._refusal(f"'{text[:30]}' is not a number")

    def _end(self, _: str) -> None:
        self._check_number()
        self._open.pop()
        self._children.pop()

    def _root(self, name: str, attributes: dict[str, str]) -> None:
        if name != "sbml":
            raise self._refusal(f"this is not SBML: it starts with <{name[:40]}>, and not <sbml>")
        for key, value in attributes.items():
            if key.endswith(" required") and value.strip() in ("true", "1"):
                self._required.add(_package(key))

    def _check_packages(self, names: list[str]) -> None:
        for package in self._required.intersection(map(_package, names)):
            purpose = f" ({_PACKAGES[package]})" if package in _PACKAGES else ""
            raise self._refusal(f"the SBML package {package[:80]}{purpose} is not offered")


def _package(qualified_name: str) -> str:
    namespace = qualified_name.rpartition(" ")[0]
    return known[1] if (known := _PACKAGE.fullmatch(namespace)) else namespace
