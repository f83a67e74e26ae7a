"""`syneco models`"""

from argparse import Namespace

from rich.text import Text

from syneco.cli.output import Output
from syneco.errors import ModelError
from syneco.formats import library
from syneco.views.data import model_data
from syneco.views.layout import table


def run(arguments: Namespace) -> None:
    """List the models. One that cannot be read gets a remark instead."""
    out, rows = Output(arguments), []
    for name, path in library.listed().items():
        try:
            rows.append(model_data(library.read(path)) | {"name": name})
        except ModelError as error:
            out.remark([str(error)])
    if arguments.json:
        return out.json({"models": rows})
    listing = table(["name", "title", "time", "scenarios"], right=[3])
    for row in rows:
        listing.add_row(*map(Text, (row["name"], row["title"][:32], row["time"], str(len(row["scenarios"])))))
    return out.show(listing)
