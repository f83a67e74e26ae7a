"""`syneco certify`"""

from argparse import Namespace

from syneco.cli.output import Output, progress_bar
from syneco.solver.left_out import Scope
from syneco.solver.proofs.theory import certify
from syneco.views.model import heading
from syneco.views.proofs.certificate import certificate_view
from syneco.views.proofs.data import certificate_data


def run(arguments: Namespace) -> None:
    """Print positivity, boundedness, permanence and global stability, each with its proof."""
    out = Output(arguments)
    model = out.model(Scope.RUNS)
    with progress_bar():
        certificate = certify(model)
    if arguments.json:
        out.json(certificate_data(certificate))
    else:
        view = certificate_view(certificate, model, out.look, out.console.width, "--json has them all")
        out.show(heading(model, out.look), view)
