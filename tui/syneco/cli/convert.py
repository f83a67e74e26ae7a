"""`syneco convert`"""

from argparse import Namespace
from itertools import pairwise

from syneco.cli.options import output_path
from syneco.cli.output import Output, progress_bar
from syneco.errors import ModelError
from syneco.formats import library
from syneco.formats.scripts.desolve import write_r
from syneco.formats.scripts.parts import NO_TOLERANCE, RELATIVE_TOLERANCE, Breaks
from syneco.formats.scripts.scipy import write_python
from syneco.formats.text import write_text
from syneco.formats.xppaut.writer import ROWS, write_ode
from syneco.model.model import Model

_SCRIPTS = {".py": write_python, ".r": write_r}
_TROUGH = 1e-3  # of the peaks around it


def run(arguments: Namespace) -> None:
    """Write the model, with the chosen values as its defaults."""
    out, path = Output(arguments), output_path(arguments)
    model, suffix = out.model().as_defaults(), path.suffix.lower()
    notes: list[str] = []
    if suffix in _SCRIPTS:
        write_text(path, _SCRIPTS[suffix](model, Breaks.of(_forcing_times(model)), _troughs(model, come_back=False)))
        deep = {name: low for name, low in _troughs(model).items() if low * RELATIVE_TOLERANCE < NO_TOLERANCE}
        notes += _rounding_notes(model) + _trough_notes(deep, "the script may lose it there")
        notes += ["The script leaves out the noise."] if model.system.noise else []
        notes += _reaction_notes(model)
    elif suffix == ".ode":
        write_text(path, write_ode(model, notes))
        notes += _rounding_notes(model) + _pulse_notes(model) + _reaction_notes(model)
        notes += _trough_notes(_troughs(model), "XPPAUT may lose it there, unless it takes small fixed steps")
    elif suffix in library.SBML_SUFFIXES:
        from syneco.formats.sbml.writer import write_sbml

        write_text(path, write_sbml(model, notes))
        notes += _rounding_notes(model) + _trough_notes(_troughs(model), "another program may lose it there")
    elif suffix == ".toml":
        library.write(model, path)
    else:
        raise ModelError(f"{path}: the name must end in .toml, .ode, .xml, .py or .R")
    loses_claims = model.claims and suffix in (".ode", *library.SBML_SUFFIXES)
    out.remark(notes)
    out.remark([f"wrote {path}" + (", without the claims, which that format cannot hold" if loses_claims else "")])


def _reaction_notes(model: Model) -> list[str]:
    return ["The reactions are left out: the file has only the equations."] if model.system.reactions else []


def _rounding_notes(model: Model) -> list[str]:
    from syneco.solver.structure.totals import simplices

    sums = [" + ".join(group) for group in simplices(model, ())]
    return [f"syneco holds {total} constant; elsewhere rounding may carry the run away from that." for total in sums]


def _troughs(model: Model, come_back: bool = True) -> dict[str, float]:
    """The lowest value to which each species falls. An error there moves all that follows."""
    if model.discrete:
        return {}
    import numpy as np

    from syneco.solver.runs.run import Settings
    from syneco.solver.runs.simulate import quick_run

    with progress_bar():
        path = quick_run(model, Settings(points=2)).path
    before, after = np.maximum.accumulate(path), np.maximum.accumulate(path[::-1])[::-1]
    lows = np.where(
        (path > 0) & (path < _TROUGH * (np.minimum(before, after) if come_back else before)), path, np.inf
    ).min(axis=0)
    is_positive = np.asarray((path > -np.finfo(float).eps * before).all(axis=0))
    return {name: float(low) for name, low, ok in zip(model.species, lows, is_positive) if ok and low < np.inf}


def _trough_notes(troughs: dict[str, float], risk: str) -> list[str]:
    return [f"{name} comes back from {low:.0e}; {risk}." for name, low in list(troughs.items())[:3]]


def _pulse_notes(model: Model) -> list[str]:
    from syneco.solver.structure.forcing import has_switches

    times = _forcing_times(model) if has_switches(model.system) else []
    shortest = min((later - time for time, later in pairwise([0.0, *times])), default=float(model.until))
    if shortest >= model.until / ROWS:
        return []
    return [f"The forcing changes within {shortest:.3g}; XPPAUT may step over that unless its dt is smaller."]


def _forcing_times(model: Model) -> list[float]:
    """Where the engine restarts a run, so that a script steps over no pulse either."""
    if model.discrete or not (system := model.system.between_events).forced:
        return []
    import numpy as np

    from syneco.solver.engine.breaks import break_table

    values = {name: np.array(float(value)) for name, value in model.parameters.items()}
    times = break_table(system.steady, values, 0.0, float(model.until))[:, 0]
    return [float(time) for time in times if 0 < time < model.until]
