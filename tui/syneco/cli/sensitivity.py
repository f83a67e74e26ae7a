"""`syneco sensitivity`"""

from argparse import Namespace
from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from syneco.cli.output import Output, stoppable
from syneco.errors import ModelError
from syneco.solver.equilibria.find import equilibria
from syneco.solver.left_out import Scope
from syneco.solver.sensitivity.result import Sensitivity
from syneco.solver.sensitivity.stages import check_size, sensitivity_in_stages
from syneco.views.layout import Terms, notes
from syneco.views.model import heading
from syneco.views.sensitivity import data, tables, words
from syneco.views.sensitivity.ranking import Aspect, Target, ranked, read_target, target_name


def run(arguments: Namespace) -> None:
    """Print what matters most to one equilibrium. After Ctrl+C, the thresholds so far are printed."""
    out = Output(arguments)
    check_size(model := out.model(Scope.EQUATIONS))
    target = None if arguments.rank is None else read_target(model.species, arguments.rank)
    if arguments.quick and target is Aspect.DISTANCE:
        raise ModelError("--rank distance needs the thresholds, which --quick skips. Leave one of them out.")
    listed = equilibria(model, 1 if arguments.period is None else arguments.period, conserve=True)
    is_quick = arguments.quick or (arguments.press and not arguments.json)
    stages = sensitivity_in_stages(model, listed, arguments.at, with_thresholds=not is_quick)
    found, per_capita = next(stages), arguments.press == "per-capita"
    stopped: list[BaseException] = []
    with stoppable(stopped):
        for found in stages:  # noqa: B007 (the last is wanted)
            pass
    others = words.others_sentence(found, "choose with --at {label}")
    if arguments.json:
        out.json(data.sensitivity_data(found))
    elif arguments.csv:
        out.remark([*found.notes, *others, *(words.unanswered_pushes(found, per_capita) if arguments.press else [])])
        out.csv(data.press_rows(found, per_capita) if arguments.press else data.effect_rows(found))
    else:
        body = _press(found, per_capita, out) if arguments.press else _overview(found, target, out)
        parts = [*body, *([Terms(key)] if (key := tables.codes_used(found)) else [])]
        out.show(
            heading(model, out.look), *notes(found.notes), Text(words.state_sentence(found)), *notes(others), *parts
        )
    if stopped:
        raise stopped[0]


def _press(found: Sensitivity, per_capita: bool, out: Output) -> Iterator[RenderableType]:
    yield Text(words.press_text(found, per_capita))
    yield from tables.press_tables(found, per_capita, out.console.width)


def _overview(found: Sensitivity, target: Target | None, out: Output) -> Iterator[RenderableType]:
    """With no `target`, every elasticity and both pushes follow the ranking."""
    if found.effects:
        subjects: list[Target] = [*found.equilibrium.present, Aspect.STABILITY] if target is None else [target]
        yield from (Text(words.effect_sentence(found, each)) for each in subjects if each is not Aspect.DISTANCE)
        if nearest := words.nearest_sentence(found):
            yield Text(nearest, "bold")
        by = target or (Aspect.DISTANCE if nearest else Aspect.STABILITY)
        if nearest or by is not Aspect.DISTANCE:
            yield Text(f"\nRanked by {target_name(by)}", "heading")
            yield tables.ranking_table(found, ranked(found, by), by, out.look, out.console.width)
        else:
            yield Text("With no thresholds, there is no ranking by distance.")
    if found.effects and target is None:
        yield Text("\nElasticities", "heading")
        yield from tables.elasticity_tables(found, out.console.width)
    if target is None or not found.effects:
        for per_capita in (False, True) if words.pushed_species(found, per_capita=False) else (False,):
            yield Text()
            yield from _press(found, per_capita, out)
    if remarks := [
        *([words.ELASTICITY] if found.effects and target is not Aspect.DISTANCE else []),
        *words.remarks(found),
    ]:
        yield Text("\n".join(["", *remarks]), "faint")
