"""Markdown and LaTeX for a report. Each is one self-contained file, and users' text in it stays text."""

import io
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np
from rich.console import Console

from syneco.model.expression import Expression
from syneco.solver.arrays import Array
from syneco.views.chart import Chart, Layer
from syneco.views.look import Look, theme
from syneco.views.notation import Latex, tex_text
from syneco.views.plot import Plot
from syneco.views.raster import clip, shares, thin

Piece = str | Expression
Equation = tuple[Expression, str, Expression]  # the left side, what follows it (such as '), and the right side
LOOK = Look("braille")
_ROWS_A_PAGE = 40
_FITS_A_LINE = 60  # operations
_TEX_SMALLEST, _TEX_LARGEST = 1e-3, 1e5  # the sizes of an axis that TeX's arithmetic draws as they are


class Writer(ABC):
    """Gathers a report's blocks. A subclass gives each kind of block its markup."""

    def __init__(self) -> None:
        self.blocks: list[str] = []

    def inline(self, *pieces: Piece) -> str:
        """Text, escaped, and formulas, on one line."""
        return "".join(self.escape(p) if isinstance(p, str) else f"${Latex(inline=True).text(p)}$" for p in pieces)

    def paragraph(self, *pieces: Piece) -> None:
        """A paragraph, unless it would be empty."""
        if text := self.inline(*pieces).strip():
            self.blocks.append(text)

    def equations(self, equations: Sequence[Equation]) -> None:
        """A display, unless one is so long that it has to break across lines."""
        if max(right.size for _, _, right in equations) > _FITS_A_LINE:
            breakable = Latex(inline=True)
            self.blocks += [
                f"${breakable.text(left)}{mark} = {breakable.text(right)}$" for left, mark, right in equations
            ]
        else:
            self.display(" \\\\\n".join(f"{Latex().text(a)}{mark} &= {Latex().text(b)}" for a, mark, b in equations))

    def finish(self) -> str:
        """The text of the file."""
        return "\n\n".join(self.blocks) + "\n"

    @abstractmethod
    def escape(self, text: str) -> str: ...
    @abstractmethod
    def title(self, text: str) -> None: ...
    @abstractmethod
    def heading(self, text: str) -> None: ...
    @abstractmethod
    def subheading(self, text: str) -> None: ...
    @abstractmethod
    def display(self, aligned: str) -> None: ...
    @abstractmethod
    def table(self, header: Sequence[Piece], rows: Sequence[Sequence[Piece]]) -> None: ...
    @abstractmethod
    def figure(self, chart: Chart, caption: str) -> None: ...


class MarkdownWriter(Writer):
    def escape(self, text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|$#&~!])", r"\\\1", text)

    def title(self, text: str) -> None:
        self.blocks.append(f"# {self.escape(text)}")

    def heading(self, text: str) -> None:
        self.blocks.append(f"## {self.escape(text)}")

    def subheading(self, text: str) -> None:
        self.blocks.append(f"### {self.escape(text)}")

    def display(self, aligned: str) -> None:
        self.blocks.append(f"$$\n\\begin{{aligned}}\n{aligned}\n\\end{{aligned}}\n$$")

    def table(self, header: Sequence[Piece], rows: Sequence[Sequence[Piece]]) -> None:
        lines = ["| " + " | ".join(map(self.inline, row)) + " |" for row in (header, ["---"] * len(header), *rows)]
        if rows:
            self.blocks.append("\n".join(lines))

    def figure(self, chart: Chart, caption: str) -> None:
        text = io.StringIO()
        Console(file=text, width=88, height=24, theme=theme(), color_system=None).print(Plot(chart, 22, LOOK))
        self.blocks += [
            "\n".join(f"    {line}".rstrip() for line in text.getvalue().splitlines()),
            self.escape(caption),
        ]


_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[margin=25mm]{geometry}
\usepackage{amsmath,booktabs,float,pgfplots}
\pgfplotsset{compat=1.15}
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt}
\raggedright
\begin{document}"""
_COLOURS = ("0,114,178", "230,159,0", "0,158,115", "204,121,167", "140,130,0", "213,94,0", "86,180,233", "90,90,90")
_DASHES = ("solid", "dashed", "dashdotted", "densely dotted")
_MARKS = {"●": r"$\bullet$", "○": r"$\circ$", "◐": r"$\odot$", "✕": r"$\times$", "•": r"$\cdot$"}
_MARKS |= {"↗": r"$\nearrow$", "↘": r"$\searrow$", "↖": r"$\nwarrow$", "↙": r"$\swarrow$"}


class LatexWriter(Writer):
    def escape(self, text: str) -> str:
        return tex_text(text)

    def title(self, text: str) -> None:
        self.blocks += [_PREAMBLE, rf"{{\LARGE\bfseries {tex_text(text)}\par}}"]

    def heading(self, text: str) -> None:
        self.blocks.append(rf"\section{{{tex_text(text)}}}")

    def subheading(self, text: str) -> None:
        self.blocks.append(rf"\subsubsection*{{{tex_text(text)}}}")

    def display(self, aligned: str) -> None:
        self.blocks[-1] += f"\n\\begin{{align*}}\n{aligned}\n\\end{{align*}}"

    def table(self, header: Sequence[Piece], rows: Sequence[Sequence[Piece]]) -> None:
        head, *body = (" & ".join(map(self.inline, row)).replace("*", "{*}") + r" \\" for row in (header, *rows))
        top = rf"\begin{{center}}\small\begin{{tabular}}{{{'l' * len(header)}}}\toprule"
        for first in range(0, len(body), _ROWS_A_PAGE):
            lines = [top, head, r"\midrule", *body[first : first + _ROWS_A_PAGE], r"\bottomrule"]
            self.blocks.append("\n".join([*lines, r"\end{tabular}\end{center}"]))

    def figure(self, chart: Chart, caption: str) -> None:
        lines = [r"\begin{figure}[H]\centering\begin{tikzpicture}", *_axis(chart), r"\end{tikzpicture}"]
        self.blocks.append("\n".join([*lines, rf"\caption{{{tex_text(caption.strip())}}}\end{{figure}}"]))

    def finish(self) -> str:
        return super().finish() + "\n\\end{document}\n"


def _axis(chart: Chart) -> Iterator[str]:
    # TeX's arithmetic is narrow, so very large or small values are drawn in a unit that the label names.
    sizes = [np.abs(span).max() for span in (chart.x_span, chart.y_span)]
    powers = [0 if _TEX_SMALLEST < size < _TEX_LARGEST else int(np.floor(np.log10(size))) for size in sizes]
    low, high = np.array([chart.x_span, chart.y_span]).T / 10.0 ** np.array(powers)
    x_label, y_label = (
        tex_text(text) + (rf" ($\times 10^{{{k}}}$)" if k else "")
        for text, k in zip((chart.x_label, chart.y_label), powers)
    )
    yield rf"\begin{{axis}}[width=13cm, height=7cm, xlabel={{{x_label}}}, ylabel={{{y_label}}}, clip=false,"
    yield f"  xmin={low[0]:.6g}, xmax={high[0]:.6g}, ymin={low[1]:.6g}, ymax={high[1]:.6g},"
    yield "  legend pos=outer north east]"
    names = {key.style: key.text for key in chart.legend if key.style.startswith("series")}
    for layer in chart.layers:
        name = names.pop(layer.style, None)
        options = f"{_pen(layer)}, forget plot" if name is None else _pen(layer)
        yield rf"\addplot[{options}] coordinates {{{_points(layer, chart, low, high)}}};"
        if name is not None:
            yield rf"\addlegendentry{{{tex_text(name)}}}"
    for mark in chart.marks:
        x, y = (
            float(shares(np.array(value), span)) for value, span in ((mark.x, chart.x_span), (mark.y, chart.y_span))
        )
        if 0 <= x <= 1 and 0 <= y <= 1:
            label = rf"\rlap{{\,\raisebox{{4pt}}{{\scriptsize {tex_text(mark.text[1:])}}}}}" if mark.text[1:] else ""
            sign = _MARKS.get(mark.text[0]) or tex_text(mark.text[0])
            colour = "gray" if mark.style == "faint" else ""
            yield rf"\node[{colour}] at (rel axis cs:{x:.4f},{y:.4f}) {{{sign}{label}}};"
    yield r"\end{axis}"


def _pen(layer: Layer) -> str:
    if layer.style.startswith("series"):
        index = int(layer.style.removeprefix("series"))
        pen = (
            "color={{rgb,255:red,{};green,{};blue,{}}}".format(*_COLOURS[index].split(",")) + f", {_DASHES[index % 4]}"
        )
    else:
        pen = "gray" if layer.style == "faint" else "black"
    return pen + (", only marks, mark size=0.6pt" if layer.stroke == "points" else ", thick, unbounded coords=jump")


def _points(layer: Layer, chart: Chart, low: Array, high: Array) -> str:
    points = np.c_[shares(layer.x, chart.x_span), shares(layer.y, chart.y_span)]
    if layer.stroke == "points":
        points = points[((points >= 0) & (points <= 1)).all(axis=1)][-1500:]
        joined = np.ones(len(points), dtype=bool)
    else:
        points, joined = clip(points)
        points, joined = thin(points * 300, joined)
        points, joined = points[:3000] / 300, joined[:3000]
    placed = (low + points * (high - low)).tolist()
    texts = [("" if joins else "(nan,nan) ") + f"({x:.5g},{y:.5g})" for (x, y), joins in zip(placed, joined)]
    return "\n".join(" ".join(texts[first : first + 6]) for first in range(0, len(texts), 6)) or "(nan,nan)"
