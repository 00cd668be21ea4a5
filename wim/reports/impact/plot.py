"""Moment against span. Positions are shares of the plot, from its lower left corner."""

from collections.abc import Iterable
from typing import NamedTuple

from wim.impact import design
from wim.reports.charts import Tick, axis
from wim.reports.impact.trucks import PLOT_SPANS_FT, Summary


class Curve(NamedTuple):
    name: str
    style: str
    points: list[tuple[float, float]]


class Plot(NamedTuple):
    lines: list[Curve]
    x_ticks: list[Tick]
    y_ticks: list[Tick]


def moment_against_span(summary: Summary) -> Plot:
    curves: list[tuple[str, str, Iterable[float]]] = [
        (load, load.lower(), [design.moment(load, L) for L in PLOT_SPANS_FT])
        for load in dict.fromkeys(("H15", "HS20", "HL-93", summary.structures.design))
    ]
    seen, down, up = summary.envelopes
    curves.append(("Worst truck", "seen", seen))
    if up.any():
        curves += [("Worst with a lift axle: down", "down", down), ("Worst with a lift axle: up", "up", up)]
    right, x_ticks = axis(PLOT_SPANS_FT[-1], 10)
    top, y_ticks = axis(max(max(moments) for *_, moments in curves), 8)
    lines = [
        Curve(name, style, [(L / right, M / top) for L, M in zip(PLOT_SPANS_FT, moments, strict=True)])
        for name, style, moments in curves
    ]
    return Plot(lines, x_ticks, y_ticks)
