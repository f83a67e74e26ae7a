"""`syneco report`"""

from argparse import Namespace

from syneco.cli.options import output_path
from syneco.cli.output import Output, progress_bar
from syneco.findings import report_text
from syneco.formats.text import write_text


def run(arguments: Namespace) -> None:
    """Write the report."""
    out, path = Output(arguments), output_path(arguments)
    with progress_bar():
        write_text(path, report_text(out.model(), path))
    out.remark([f"wrote {path}"])
