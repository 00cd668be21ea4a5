"""`wim impact`: what the trucks in files do to pavement and bridges."""

import sys
from pathlib import Path
from typing import Any, get_args

import click

from wim.cli.files import Files, file_options
from wim.cli.options import output_option, with_settings
from wim.model.settings import Settings
from wim.model.settings.bridge import MAX_SPAN_FT, MAX_SPANS, MIN_SPAN_FT, DesignLoad
from wim.reports.options import MAX_GROWTH, ReportOptions

_MOST_SPANS_ASKED = 50


class Number(click.ParamType):
    """Unlike click's own range, this refuses NaN."""

    name = "number"

    def __init__(self, least: float, most: float) -> None:
        self.least, self.most = least, most

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number: float = click.FLOAT.convert(value, param, ctx)
        if not self.least <= number <= self.most:
            self.fail(f"{value} is not from {self.least:,.10g} to {self.most:,.10g}.", param, ctx)
        return number


def _spans(
    ctx: click.Context, param: click.Parameter, asked: tuple[str, ...]
) -> tuple[tuple[float, ...], ...]:
    each = [spans.split("+") for text in asked for spans in text.split(",")]
    if len(each) > _MOST_SPANS_ASKED or any(len(spans) > MAX_SPANS for spans in each):
        raise click.BadParameter(
            f"at most {_MOST_SPANS_ASKED}, each of at most {MAX_SPANS} continuous spans."
        )
    feet = Number(MIN_SPAN_FT, MAX_SPAN_FT)
    return tuple(dict.fromkeys(tuple(round(feet.convert(L, param, ctx), 2) for L in spans) for spans in each))


@click.command("impact")
@file_options
@output_option("table", "csv", "html")
@click.option(
    "--span",
    "spans",
    multiple=True,
    default=["20,60,100"],
    callback=_spans,
    metavar="FT,...",
    help="Simple spans, or continuous ones such as 60+80+60 (default: 20,60,100).",
)
@click.option(
    "--design",
    type=click.Choice(get_args(DesignLoad), case_sensitive=False),
    default="HS20",
    help="The spans' design load (default: HS20).",
)
@click.option("--deck-depth", "deck_in", type=Number(3, 36), default=8, metavar="IN", help="Default: 8.")
@click.option(
    "--girder-spacing", "girders_ft", type=Number(2, 30), default=8, metavar="FT", help="Default: 8."
)
@click.option(
    "--years", type=click.IntRange(1, 100), default=20, metavar="N", help="Design period (default: 20)."
)
@click.option(
    "--growth",
    type=Number(0, MAX_GROWTH),
    default=ReportOptions().growth,
    metavar="PERCENT",
    help=f"Of traffic a year (default: {ReportOptions().growth:g}).",
)
@click.option("--adtt", type=Number(0, 1e6), metavar="N", help="Trucks a day (default: as in the files).")
@click.option(
    "--top", type=click.IntRange(1, 10_000), default=10, metavar="N", help="Rows listed (default: 10)."
)
@click.option(
    "--bridges",
    type=click.Path(path_type=Path),
    metavar="CSV",
    help="Instead, load each truck to its legal maximum and cross these bridges.",
)
@with_settings(rules=True)
def command(
    settings: Settings,
    files: Files,
    output: str,
    years: int,
    growth: float,
    adtt: float | None,
    top: int,
    bridges: Path | None,
    **structures: Any,
) -> None:
    """What trucks do to pavement and bridges.

    The table and the page list the worst trucks and the totals; csv gives every truck.
    """
    from wim.cli.run import Run
    from wim.formats.bridges import read_bridges
    from wim.reports.impact.output import write_effects, write_study
    from wim.reports.impact.study import Study
    from wim.studies.bridges import without_bridges
    from wim.studies.measures import Structures, TrafficForecast

    run = Run(without_bridges(settings) if bridges else settings, *files)
    batches, future = (screened for _, screened in run), TrafficForecast(adtt, growth / 100, years)
    if bridges:
        study = Study(read_bridges(bridges, settings), run.engine.rulebook, future)
        write_study(sys.stdout, output, batches, study, top)
    else:
        write_effects(
            sys.stdout, output, batches, Structures(**structures), future, settings.defaults.esal, top
        )
    run.finish()
