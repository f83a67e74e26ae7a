"""`syneco formulas`"""

from argparse import Namespace

from syneco.cli.output import Output
from syneco.solver.equilibria.formulas import formulas
from syneco.solver.left_out import Scope
from syneco.views.formulas.data import formulas_data
from syneco.views.formulas.listing import formulas_listing
from syneco.views.model import heading


def run(arguments: Namespace) -> None:
    """Print the closed forms and their conditions."""
    out = Output(arguments)
    model = out.model(Scope.EQUATIONS)
    derived = formulas(model, 1 if arguments.period is None else arguments.period)
    if arguments.json:
        out.json(formulas_data(derived, model))
    else:
        out.show(heading(model, out.look), formulas_listing(derived, model, out.look, out.console.width))
