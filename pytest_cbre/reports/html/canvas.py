"""Axes that become inline SVG, the same every time, and leave matplotlib as it was."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from pytest_cbre.reports.html.parts import Key, Plot
from pytest_cbre.reports.layout import setting

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart
BLUE, ORANGE, GREEN, RED, PINK = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7"
INK, GREY = "#1c2530", "#566270"

_WIDTH = 380  # in points, like every length here; its text can still be read on a phone
_POINTS_AN_INCH, _DIGIT_WIDTH = 72, 7.7


class Canvas:
    """One plot being drawn. It collects the legend, which the page sets as text."""

    def __init__(self, figure: Figure, height: float) -> None:
        self.axes, self._figure, self._height = figure.add_subplot(), figure, height
        self.legend: list[Key] = []

    def line(self, x: Any, y: Any, key: Key, **style: Any) -> None:
        dashes = (0, [each / key.width for each in key.dashes]) if key.dashes else "-"
        self.axes.plot(x, y, color=key.colour, linewidth=key.width, linestyle=dashes, **style)
        self.legend.append(key)

    def point(self, x: float, y: float, label: str, colour: str, *, above: bool = False) -> None:
        """A marked point. Its label goes on the side that has room, so set the limits first."""
        self.axes.plot(x, y, "o", color=colour, markersize=8, markeredgecolor="white", zorder=4)
        rightwards = self.axes.transLimits.transform((x, y))[0] < 0.6
        self.axes.annotate(
            label,
            (x, y),
            xytext=(6 if rightwards else 0, 9 if above else -16),
            textcoords="offset points",
            horizontalalignment="left" if rightwards else "right",
            color=INK,
            annotation_clip=False,
        )

    def reliability_axis(self, values: Sequence[float]) -> None:
        """A vertical axis for ``nines``, on which each further 9 is an equal step."""
        low, high = nines(min(values)), nines(max(values))
        margin = max(0.15 * (high - low), 0.25)
        low, high = low - margin, high + margin
        steps = (1, 0.5, 0.2) if high - low < 2.8 else (1,)
        every = (1 - step * 10.0**-power for power in range(15) for step in steps)
        ticks = [tick for tick in every if low <= nines(tick) <= high]
        self.axes.set_yticks([nines(tick) for tick in ticks], [setting(tick) for tick in ticks])
        self.axes.set_ylim(low, high)

    def whole_numbers_across(self) -> None:
        from matplotlib.ticker import MaxNLocator

        self.axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        self.axes.xaxis.set_major_formatter(tick_label)

    def plot(self, alternative: str) -> Plot:
        axes, file, margins = self.axes, io.StringIO(), (2.0, 2.0)
        if axes.axison:
            digits = max((len(label.get_text()) for label in axes.get_yticklabels()), default=0)
            margins = (_DIGIT_WIDTH * digits + (28 if axes.get_ylabel() else 8), 20)
        self._figure.subplots_adjust(left=margins[0] / _WIDTH, right=1 - margins[1] / _WIDTH)
        # Without metadata there is no date in it, and no address.
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        self._figure.savefig(file, format="svg", metadata=metadata)
        body = file.getvalue().partition("<svg")[2].partition(">")[2]
        # Every plot numbers its groups alike, and a page's ids must differ.
        body = re.sub(r'<g id="[^"]*"', "<g", body)
        opening = f'<svg viewBox="0 0 {_WIDTH} {self._height}" aria-hidden="true">'
        return Plot(opening + body, alternative, self.legend)


@contextmanager
def canvas(name: str, height: float = 250, *, bottom: float = 44) -> Iterator[Canvas]:
    """``name`` keeps the ids in one plot apart from those in the others."""
    import matplotlib
    from matplotlib.figure import Figure

    style: Any = {
        "svg.fonttype": "none",  # the browser sets the text, and has more glyphs
        "svg.hashsalt": name,
        "text.parse_math": False,
        "font.size": 12,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.edgecolor": "#aab3bd",
        "axes.labelcolor": GREY,
        "axes.formatter.useoffset": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.color": "#e8ebef",
        "xtick.color": GREY,
        "ytick.color": GREY,
        "xtick.major.size": 0,
        "ytick.major.size": 0,
        "xtick.major.pad": 6,
    }
    with matplotlib.rc_context():
        matplotlib.rcdefaults()  # the suite or a matplotlibrc may have chosen anything
        matplotlib.rcParams.update(style)
        figure = Figure(figsize=(_WIDTH / _POINTS_AN_INCH, height / _POINTS_AN_INCH))
        figure.subplots_adjust(bottom=bottom / height, top=1 - 8 / height)
        yield Canvas(figure, height)


def nines(reliability: float) -> float:
    return -math.log10(max(1 - reliability, 1e-15))


def tick_label(value: float, _position: object = None) -> str:
    return f"{value:,.10g}" if abs(value) < 1e6 else f"{value:.3g}"
