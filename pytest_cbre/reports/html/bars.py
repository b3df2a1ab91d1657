"""Bars for the few components that stand out."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from pytest_cbre.reports.html.canvas import INK, canvas
from pytest_cbre.reports.html.names import shortened
from pytest_cbre.reports.html.parts import Key, Plot

MOST_BARS = 8

_THICKNESS, _LABEL_HEIGHT, _ROOM_FOR_A_NAME = 9, 22, 255


def bar_plot(
    title: str,
    rows: Sequence[tuple[str, Sequence[float]]],
    series: Mapping[str, str],
    show: Callable[[float], str],
    *,
    stacked: bool = False,
) -> Plot:
    """Each row is a name and a value for each of the ``series``, which map labels to colours."""
    rows = rows[:MOST_BARS]
    pitch = _LABEL_HEIGHT + _THICKNESS * (1 if stacked else len(series))
    longest = max(sum(values) if stacked else max(values) for _, values in rows) or 1
    joint = " + " if stacked else " / "
    described = []
    with canvas(title, pitch * len(rows) + 10, bottom=2) as drawing:
        axes = drawing.axes
        axes.set_axis_off()
        axes.set(xlim=(0, 1), ylim=(pitch * len(rows), 0))
        for row, (name, values) in enumerate(rows):
            label, figures = shortened(name, _ROOM_FOR_A_NAME), joint.join(map(show, values))
            top = pitch * row + _LABEL_HEIGHT - 5
            axes.text(0, top - 5, label, color=INK)
            axes.text(1, top - 5, figures, color=INK, horizontalalignment="right")
            lengths = [value / longest for value in values]
            axes.barh(
                [top + (0 if stacked else _THICKNESS * each) for each in range(len(values))],
                lengths,
                _THICKNESS - 1,
                [sum(lengths[:each]) if stacked else 0 for each in range(len(values))],
                align="edge",
                color=list(series.values()),
            )
            described.append(f"{label} {figures}")
        if len(series) > 1:
            drawing.legend += [Key(label, colour, width=8) for label, colour in series.items()]
        return drawing.plot(f"Bars of {joint.join(series).lower()}: {'; '.join(described)}.")


def bars_left_out(count: int, which: str = "largest") -> list[str]:
    return [f"Drawn are the {MOST_BARS} {which} of {count:,}."] if count > MOST_BARS else []
