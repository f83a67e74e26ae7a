"""`--against`, which gives a command a baseline to compare with."""

from argparse import Namespace
from collections.abc import Callable, Collection
from typing import TypeVar

from rich.text import Text

from syneco.errors import place
from syneco.model.baseline import differences, read_baseline
from syneco.model.model import Model
from syneco.views.compare.baseline import Baseline
from syneco.views.compare.data import against_data
from syneco.views.compare.words import comparison_text
from syneco.views.data import Data
from syneco.views.look import Look

Result = TypeVar("Result")


class Against:
    """Make it before the work, so that a bad baseline is refused at once. Without the flag, it changes nothing."""

    def __init__(self, arguments: Namespace, present: Model) -> None:
        self._present = present
        with place("--against"):
            self.model = read_baseline(present, arguments.against) if arguments.against else None

    def compute(self, analysis: Callable[[Model], Result]) -> Baseline[Result] | None:
        with place("the baseline"):
            return Baseline(self.model, analysis(self.model)) if self.model else None

    def within(self, swept: Collection[str]) -> Model | None:
        """The baseline, if it differs in nothing but these values, and so needs no sweep of its own."""
        return self.model if self.model and not differences(self.model, self._present, swept) else None

    def heading(self, look: Look) -> list[Text]:
        """A line on what differs."""
        return [Text(comparison_text(self.model, self._present, look), "changed")] if self.model else []

    def data(self, baseline: Baseline[Result] | None, as_data: Callable[[Result], Data]) -> Data:
        """The key to add to the JSON."""
        return against_data(baseline.model, self._present, as_data(baseline.result)) if baseline else {}
