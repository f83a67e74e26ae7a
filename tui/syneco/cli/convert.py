"""`syneco convert`"""

from argparse import Namespace

from syneco.cli.options import output_path
from syneco.cli.output import Output
from syneco.formats import library


def run(arguments: Namespace) -> None:
    """Write the model, with the chosen values as its defaults."""
    out, path = Output(arguments), output_path(arguments)
    model = out.model()
    library.write(model.as_defaults(), path)
    loses_claims = model.claims and path.suffix.lower() == ".ode"
    out.remark([f"wrote {path}" + (", without the claims, which that format cannot hold" if loses_claims else "")])
