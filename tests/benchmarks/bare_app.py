"""The floor for a nudge: an app that only solves three equations and plots them."""

import numpy as np
import plotext
from rich.text import Text
from scipy.integrate import odeint
from textual.app import App
from textual.widgets import Static


class Bare(App):
    rate = 1.0

    def compose(self):
        yield Static()

    def on_mount(self):
        self.draw()

    def on_key(self, event):
        self.rate += 0.05 if event.character == "+" else -0.05
        self.draw()

    def slopes(self, n, _):
        return n * [
            self.rate * (1 - n[0] / 0.38) + 0.46 * n[1] + 2.15 * n[2],
            2.54 - 2.25 * n[1] + 1.63 * n[2],
            2.46 - 0.37 * n[2],
        ]

    def draw(self):
        times = np.linspace(0, 3, 240)
        figure = plotext.figure
        figure.clear()
        figure.plot_size(*self.size)
        for values in odeint(self.slopes, [0.1, 0.5, 2], times, rtol=1e-9, atol=1e-12).T:
            figure.draw(figure.signal(times.tolist(), values.tolist(), marker="braille").lines())
        self.query_one(Static).update(Text.from_ansi(figure.build().string().rstrip("\n")))


if __name__ == "__main__":
    Bare().run()
