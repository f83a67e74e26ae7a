"""`syneco convert`"""

from argparse import Namespace
from itertools import pairwise

from syneco.cli.options import output_path
from syneco.cli.output import Output
from syneco.errors import ModelError
from syneco.formats import library
from syneco.formats.ode_writer import ROWS, write_ode
from syneco.formats.script_parts import Breaks
from syneco.formats.script_python import write_python
from syneco.formats.script_r import write_r
from syneco.formats.text import write_text
from syneco.model.model import Model

_SCRIPTS = {".py": write_python, ".r": write_r}


def run(arguments: Namespace) -> None:
    """Write the model, with the chosen values as its defaults."""
    out, path = Output(arguments), output_path(arguments)
    model, suffix = out.model().as_defaults(), path.suffix.lower()
    notes: list[str] = []
    if suffix in _SCRIPTS:
        write_text(path, _SCRIPTS[suffix](model, Breaks.of(_forcing_times(model))))
        notes += _rounding_notes(model)
    elif suffix == ".ode":
        write_text(path, write_ode(model, notes))
        notes += _rounding_notes(model) + _pulse_notes(model)
    elif suffix == ".toml":
        library.write(model, path)
    else:
        raise ModelError(f"{path}: the name must end in .toml, .ode, .py or .R")
    loses_claims = model.claims and suffix == ".ode"
    out.remark(notes)
    out.remark([f"wrote {path}" + (", without the claims, which that format cannot hold" if loses_claims else "")])


def _rounding_notes(model: Model) -> list[str]:
    from syneco.solver.structure.totals import simplices

    sums = [" + ".join(group) for group in simplices(model, ())]
    return [f"syneco holds {total} constant; elsewhere rounding may carry the run away from that." for total in sums]


def _pulse_notes(model: Model) -> list[str]:
    from syneco.solver.structure.forcing import has_switches

    times = _forcing_times(model) if has_switches(model.system) else []
    shortest = min((later - time for time, later in pairwise([0.0, *times])), default=float(model.until))
    if shortest >= model.until / ROWS:
        return []
    return [f"The forcing changes within {shortest:.3g}; XPPAUT may step over that unless its dt is smaller."]


def _forcing_times(model: Model) -> list[float]:
    """Where the engine restarts a run, so that a script steps over no pulse either."""
    if model.discrete or not model.system.forced:
        return []
    import numpy as np

    from syneco.solver.engine.breaks import break_table

    values = {name: np.array(float(value)) for name, value in model.parameters.items()}
    times = break_table(model.system.steady, values, 0.0, float(model.until))[:, 0]
    return [float(time) for time in times if 0 < time < model.until]
