"""What a program may rely on, as a list of paths. To record a release: python tests/interface.py > FILE"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import sys
from collections.abc import Mapping

import syneco
from syneco.cli.main import main

CALLS = [
    "models",
    "equilibria competition",
    "equilibria ricker --period 2",
    "simulate commensal-chain --scenario fig11",
    "formulas competition",
    "perturb competition",
    "certify competition",
    "check harvesting",
    "sweep ricker --vary r=1:2.2:3",
    "sweep competition --vary r1=0.5:2:2 --vary r2=0.5:2:2",
    "sweep competition --vary r1=0.5:2:2 --simulate",
]
COMMANDS = [*dict.fromkeys(call.split()[0] for call in CALLS), "plot", "report", "convert"]


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main(list(words))
    return out.getvalue()


def keys(data, path):
    if isinstance(data, dict):
        for key, value in data.items():
            yield f"{path}.{key}"
            yield from keys(value, f"{path}.{key}")
    elif isinstance(data, list):
        for item in data:
            yield from keys(item, path)


def attributes(value, path, depth=3):
    """Of a result and of the results within it. Those of a model are listed once, under `load`."""
    if isinstance(value, list | tuple | Mapping):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from attributes(item, path, depth)
    elif depth and type(value).__module__.startswith("syneco.") and not isinstance(value, str):
        names = (
            {*dir(value), *(field.name for field in dataclasses.fields(value))}
            if dataclasses.is_dataclass(value)
            else dir(value)
        )
        for name in (name for name in names if not name.startswith("_")):
            yield f"{path}.{name}"
            if not isinstance(within := getattr(value, name), syneco.Model):
                yield from attributes(within, f"{path}.{name}", depth - 1)
        if hasattr(value, "__len__") and hasattr(value, "__getitem__"):
            yield from attributes(list(value), f"{path}[]", depth - 1)


def interface():
    for name in syneco.__all__:
        if inspect.isfunction(function := getattr(syneco, name)):
            for place, argument in enumerate(inspect.signature(function).parameters):
                yield f"{name}({place}: {argument})"
    for command in COMMANDS:
        yield from (f"{command} {flag}" for flag in re.findall(r"(?<= )--?[a-z]+", printed(command, "--help")))
    for call in CALLS:
        yield from keys(json.loads(printed(*call.split(), "--json")), f"{call.split()[0]} json")
    model = syneco.load("competition")
    yield from attributes(model, "load()", depth=2)
    for function in (syneco.equilibria, syneco.simulate, syneco.certify, syneco.formulas):
        yield from attributes(function(model), f"{function.__name__}()")
    yield from attributes(syneco.check(syneco.load("harvesting")), "check()")
    yield from attributes(syneco.sweep(syneco.load("ricker"), "r", 1, 2.2, 3), "sweep()")


if __name__ == "__main__":
    sys.stdout.write("".join(f"{line}\n" for line in sorted(set(interface()))))
