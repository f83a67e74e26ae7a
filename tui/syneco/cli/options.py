"""Options that several commands share."""

import re
import shutil
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

from syneco.errors import ModelError, place, unknown
from syneco.formats import library
from syneco.formats.text import check_destination
from syneco.model.model import Model


def assignments(option: str, texts: Iterable[str]) -> dict[str, str]:
    """Each NAME=VALUE that was given to an option."""
    pairs = {}
    for text in texts:
        name, equals, value = text.rpartition("=")
        if not equals:
            raise ModelError(f"{option} {text}: write NAME=VALUE")
        pairs[name.strip()] = value
    return pairs


def chosen_model(arguments: Namespace, also: Iterable[str] = ()) -> tuple[Model, Path]:
    """The model with its scenario and values, and its file. A mistyped name may be matched with those in `also`."""
    path = library.locate(arguments.model, also)
    model, values = library.read(path).with_scenario(arguments.scenario), assignments("--set", arguments.set)
    with place("--set"):
        model = model.with_values(values)
    return model.with_values(until=getattr(arguments, "until", None)), path


def check_species(model: Model, *names: str | None) -> None:
    """None stands for an option that was not given."""
    for name in names:
        if name is not None and name not in model.species:
            raise unknown("species", name, model.species)


def picture_size(text: str | None) -> tuple[int, int]:
    """Columns and rows from `--size`, or else to suit the terminal."""
    if text is None:
        columns, rows = shutil.get_terminal_size((80, 25))
        return max(40, columns), max(14, min(rows - 1, 32))
    found = re.fullmatch(r"\s*(\d{1,4})\s*[xX×]\s*(\d{1,4})\s*", text)
    if not found or not (20 <= int(found[1]) <= 1000 and 8 <= int(found[2]) <= 500):
        raise ModelError(f"--size {text}: write COLUMNSxROWS, from 20x8 to 1000x500")
    return int(found[1]), int(found[2])


def typed_path(text: str) -> Path:
    """With ~ for a home folder."""
    try:
        return Path(text).expanduser()
    except RuntimeError:
        raise ModelError(f"{text}: there is no such home folder") from None


def output_path(arguments: Namespace) -> Path:
    """The file to write. It is checked before the work, which a bad name would waste."""
    check_new(path := typed_path(arguments.output), arguments.force)
    return path


def check_new(path: Path, force: bool) -> None:
    """Raises `ModelError` unless it can be written, and replaces no file or was given `--force`."""
    check_destination(path)
    if path.is_file() and not force:
        raise ModelError(f"{path} exists; add --force to replace it")
