"""Markdown and LaTeX for a report. Users' text in them stays text."""

import io
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from rich.console import Console

from syneco.model.expression import Expression
from syneco.views.chart import Chart
from syneco.views.look import PAPER, theme
from syneco.views.manuscript import tex_lines
from syneco.views.manuscript.paper import titles
from syneco.views.manuscript.pgfplots import picture
from syneco.views.notation import Latex, tex_text
from syneco.views.plot import Plot

Piece = str | Expression
Equation = tuple[Expression, str, Expression]  # the left side, what follows it (such as '), and the right side
_ROWS_A_PAGE = 40
_TABLE_LETTERS, _COLUMN_GAP, _NARROWEST = 96, 3, 16  # in a table's small type; a wrapped column is no narrower
_WRAPPED = r">{\raggedright\arraybackslash}X"
_MARGINS = 6  # letters of a formula's line, for its equals sign and the indent of the lines that follow


def _broken(expression: Expression, room: float) -> str:
    return " \\\\\n&\\quad ".join(tex_lines.lines(expression, room))


def _aside(note: str) -> str:
    return rf" && \text{{({note})}}" if note else ""


class Writer(ABC):
    """Gathers a report's blocks. A subclass gives each kind of block its markup."""

    figure_suffix: ClassVar[str]
    _END_OF_PROOF: ClassVar[str]

    def __init__(self, figure_stem: str | None = None) -> None:
        """With a `figure_stem`, charts go to files whose names start so. It must need no escaping."""
        self.blocks: list[str] = []
        self.figures: dict[str, Chart] = {}
        self._figure_stem = figure_stem
        self._theorems = 0

    def inline(self, *pieces: Piece) -> str:
        """Text, escaped, and formulas, on one line."""
        return "".join(self.escape(p) if isinstance(p, str) else f"${Latex(inline=True).text(p)}$" for p in pieces)

    def paragraph(self, *pieces: Piece) -> None:
        """A paragraph, unless it would be empty."""
        if text := self.inline(*pieces).strip():
            self.blocks.append(text)

    def equations(self, equations: Sequence[Equation], values: Sequence[str] = ()) -> None:
        """A display, aligned at the equals signs, with any present `values`. A long right side takes several lines."""
        lefts = [Latex().text(left) + mark for left, mark, _ in equations]
        room = max(tex_lines.LINE / 2, tex_lines.LINE - _MARGINS - max(map(tex_lines.width, lefts)))
        notes = [f"{value} here" if value else "" for value in values] or [""] * len(equations)
        room -= max(map(len, notes))
        rows = zip(lefts, equations, notes)
        self.display([f"{left} &= {_broken(right, room)}{_aside(note)}" for left, (_, _, right), note in rows])

    def conditions(self, conditions: Sequence[tuple[Expression, str]]) -> None:
        """A display of inequalities, each with a few plain words of ours after it."""
        room = tex_lines.LINE - _MARGINS - max(len(note) for _, note in conditions)
        self.display([f"& {_broken(shown, room)}{_aside(note)}" for shown, note in conditions])

    def theorem(self, kind: str, subject: str, *statement: Piece) -> None:
        """Theorems and propositions are numbered together."""
        self._theorems += 1
        title = self.strong(f"{kind} {self._theorems}") + self.escape(f" ({subject}). ")
        self.blocks.append(title + self.emphasised(self.inline(*statement).strip()))

    def remark(self, title: str, *pieces: Piece) -> None:
        """A paragraph that opens with a title in bold."""
        self.blocks.append(f"{self.strong(title)} {self.inline(*pieces)}")

    def proof_text(self, label: str, *pieces: Piece) -> None:
        """A paragraph that opens with a label in italics, if it has one."""
        if text := f"{self.emphasised(self.escape(label)) if label else ''} {self.inline(*pieces)}".strip():
            self.blocks.append(text)

    def end_proof(self) -> None:
        """Marks the end of the last paragraph."""
        self.blocks[-1] += self._END_OF_PROOF

    def relation(self, relation: Expression) -> None:
        """A display of one equation or inequality."""
        self.display([f"& {_broken(relation, tex_lines.LINE - _MARGINS)}"])

    def figure(self, name: str, chart: Chart, caption: str) -> None:
        """In the text itself; or, if figures were asked for, a reference to a file that is still to be drawn."""
        caption = f"{caption} {chart.paper.note}".strip()
        if self._figure_stem is None:
            self.embedded_figure(chart, caption)
        else:
            self.figures[file := self.figure_file(name)] = replace(chart, paper=replace(chart.paper, note=""))
            self.linked_figure(file, caption)

    def figure_file(self, name: str) -> str:
        """The name of the file, beside the report, for one of its figures."""
        return f"{self._figure_stem}-{name}{self.figure_suffix}"

    def finish(self) -> str:
        """The text of the file."""
        return "\n\n".join(self.blocks) + "\n"

    @abstractmethod
    def escape(self, text: str) -> str: ...
    @abstractmethod
    def strong(self, text: str) -> str: ...
    @abstractmethod
    def emphasised(self, markup: str) -> str: ...
    @abstractmethod
    def title(self, text: str) -> None: ...
    @abstractmethod
    def heading(self, text: str) -> None: ...
    @abstractmethod
    def subheading(self, text: str) -> None: ...
    @abstractmethod
    def display(self, rows: Sequence[str]) -> None: ...
    @abstractmethod
    def table(self, header: Sequence[Piece], rows: Sequence[Sequence[Piece]]) -> None: ...
    @abstractmethod
    def embedded_figure(self, chart: Chart, caption: str) -> None: ...
    @abstractmethod
    def linked_figure(self, file: str, caption: str) -> None: ...


class MarkdownWriter(Writer):
    figure_suffix = ".png"
    _END_OF_PROOF = " ∎"

    def escape(self, text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|$#&~!])", r"\\\1", text)

    def strong(self, text: str) -> str:
        return f"**{self.escape(text)}**"

    def emphasised(self, markup: str) -> str:
        return markup if "$" in markup else f"*{markup}*"  # some viewers typeset no formula within emphasis

    def title(self, text: str) -> None:
        self.blocks.append(f"# {self.escape(text)}")

    def heading(self, text: str) -> None:
        self.blocks.append(f"## {self.escape(text)}")

    def subheading(self, text: str) -> None:
        self.blocks.append(f"### {self.escape(text)}")

    def display(self, rows: Sequence[str]) -> None:
        aligned = " \\\\\n".join(rows)
        self.blocks.append(f"$$\n\\begin{{aligned}}\n{aligned}\n\\end{{aligned}}\n$$")

    def table(self, header: Sequence[Piece], rows: Sequence[Sequence[Piece]]) -> None:
        lines = ["| " + " | ".join(map(self.inline, row)) + " |" for row in (header, ["---"] * len(header), *rows)]
        if rows:
            self.blocks.append("\n".join(lines))

    def linked_figure(self, file: str, caption: str) -> None:
        self.blocks += [f"![{self.escape(caption)}]({file})", self.escape(caption)]

    def embedded_figure(self, chart: Chart, caption: str) -> None:
        x_title, y_title = titles(chart)
        chart = replace(chart, x_label=x_title, y_label=y_title)
        text = io.StringIO()
        Console(file=text, width=88, height=24, theme=theme(), color_system=None).print(Plot(chart, 22, PAPER))
        self.blocks += [
            "\n".join(f"    {line}".rstrip() for line in text.getvalue().splitlines()),
            self.escape(caption),
        ]


_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[margin=25mm]{geometry}
\usepackage{amsmath,array,booktabs,tabularx,float,pgfplots}
\pgfplotsset{compat=1.15}
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt}
\raggedright
\allowdisplaybreaks
\begin{document}"""


class LatexWriter(Writer):
    figure_suffix = ".pdf"
    _END_OF_PROOF = r"\nobreak\hspace*{1em}\hspace*{\fill}\rule{1.2ex}{1.2ex}"

    def escape(self, text: str) -> str:
        return tex_text(text)

    def strong(self, text: str) -> str:
        return rf"\textbf{{{tex_text(text)}}}"

    def emphasised(self, markup: str) -> str:
        return rf"\emph{{{markup}}}"

    def title(self, text: str) -> None:
        self.blocks += [_PREAMBLE, rf"{{\LARGE\bfseries {tex_text(text)}\par}}"]

    def heading(self, text: str) -> None:
        self.blocks.append(rf"\section{{{tex_text(text)}}}")

    def subheading(self, text: str) -> None:
        self.blocks.append(rf"\subsubsection*{{{tex_text(text)}}}")

    def display(self, rows: Sequence[str]) -> None:
        aligned = " \\\\\n".join(rows)
        before = self.blocks.pop() + "\n" if self.blocks else ""  # a blank line there would leave a gap
        self.blocks.append(f"{before}\\begin{{align*}}\n{aligned}\n\\end{{align*}}")

    def table(self, header: Sequence[Piece], rows: Sequence[Sequence[Piece]]) -> None:
        head, *body = (" & ".join(map(self.inline, row)).replace("*", "{*}") + r" \\" for row in (header, *rows))
        columns = _columns([header, *rows])
        kind, width = ("tabularx", r"{\linewidth}") if _WRAPPED in columns else ("tabular", "")
        top = rf"\begin{{center}}\small\begin{{{kind}}}{width}{{{''.join(columns)}}}\toprule"
        for first in range(0, len(body), _ROWS_A_PAGE):
            lines = [top, head, r"\midrule", *body[first : first + _ROWS_A_PAGE], r"\bottomrule"]
            self.blocks.append("\n".join([*lines, rf"\end{{{kind}}}\end{{center}}"]))

    def embedded_figure(self, chart: Chart, caption: str) -> None:
        self._float(picture(chart), caption)

    def linked_figure(self, file: str, caption: str) -> None:
        self._float(rf"\includegraphics[width=0.9\linewidth]{{{file}}}", caption)

    def _float(self, body: str, caption: str) -> None:
        lines = [r"\begin{figure}[H]\centering", body, rf"\caption{{{tex_text(caption)}}}\end{{figure}}"]
        self.blocks.append("\n".join(lines))

    def fragment(self) -> str:
        """The blocks alone, for a manuscript to take in with `\\input`."""
        has_figure = any(block.startswith(r"\begin{figure}") for block in self.blocks)
        packages = "amsmath,array,booktabs,tabularx" + (",float,pgfplots" if has_figure else "")
        return f"% Needs \\usepackage{{{packages}}}\n" + super().finish()

    def finish(self) -> str:
        return super().finish() + "\n\\end{document}\n"


def _columns(rows: Sequence[Sequence[Piece]]) -> list[str]:
    """If the table is too wide for the page, its widest columns wrap, and share the room that the others leave."""
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows)]
    room, most = _TABLE_LETTERS - _COLUMN_GAP * len(widths), max(widths)
    while most > _NARROWEST and sum(min(width, most) for width in widths) > room:
        most -= 1
    return ["l" if width <= most else _WRAPPED for width in widths]
