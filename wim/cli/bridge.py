"""`wim bridge`: rates and posts one span."""

import sys
from itertools import chain
from typing import Any

import click

from wim.cli.files import Files, optional_file_options
from wim.cli.impact import Number
from wim.cli.options import output_option, with_settings
from wim.model.settings import Settings
from wim.model.settings.bridge import MAX_SPAN_FT, MIN_SPAN_FT

_MOMENT, _TONS, _SHARE = Number(1, 1e7), Number(1, 1000), Number(0.01, 10)


@click.command("bridge")
@optional_file_options
@click.option("--span", "span_ft", type=Number(MIN_SPAN_FT, MAX_SPAN_FT), required=True, metavar="FT")
@click.option("--capacity", type=_MOMENT, required=True, metavar="KIP-FT", help="The girder's, for strength.")
@click.option("--dead-load", type=Number(0, 1e7), required=True, metavar="KIP-FT", help="On the girder.")
@click.option("--distribution", type=_SHARE, required=True, metavar="LANES", help="Its share of a lane.")
@click.option(
    "--method", type=click.Choice(["lfr", "lrfr"], case_sensitive=False), default="lfr", show_default=True
)
@click.option("--service-capacity", type=_MOMENT, metavar="KIP-FT", help="For LRFR's Service II.")
@click.option(
    "--adtt", type=Number(0, 1e6), metavar="N", help="Trucks a day, for LRFR's load factors (default: 5000)."
)
@click.option("--design-moment", type=_MOMENT, metavar="KIP-FT", help="HS20's, or HL-93's with impact.")
@click.option("--permit-distribution", type=_SHARE, metavar="LANES", help="Default: --distribution.")
@click.option(
    "--truck",
    "legal",
    type=(click.IntRange(1, 3), _TONS, _MOMENT),
    multiple=True,
    metavar="UNITS TONS KIP-FT",
    help="A legal truck and its moment without impact. May be repeated.",
)
@click.option(
    "--permit",
    "permits",
    type=(Number(1, 200), _TONS, _MOMENT),
    multiple=True,
    metavar="AXLE-KIPS TONS KIP-FT",
    help="A permit truck, likewise.",
)
@output_option("table", "csv")
@with_settings(rules=True)
def command(
    settings: Settings,
    files: Files,
    legal: tuple[tuple[int, float, float], ...],
    permits: tuple[tuple[float, float, float], ...],
    output: str,
    **girder: Any,
) -> None:
    """Ratings and posting loads of a simple span.

    By load factor (lfr) or load and resistance factor (lrfr), for the trucks in the files or those given.
    """
    from wim.cli.run import Run
    from wim.impact.rating import Girder
    from wim.reports.impact.rating import write
    from wim.studies.posting import RatedTruck, trucks_in

    given = {name: value for name, value in girder.items() if value is not None}
    if given["method"] == "lfr" and given.keys() & {"service_capacity", "adtt"}:
        raise click.UsageError("--service-capacity and --adtt need --method lrfr.")
    run = Run(settings, *files)
    trucks = chain(
        (RatedTruck(f"truck {n}", tons, M, units) for n, (units, tons, M) in enumerate(legal, 1)),
        (RatedTruck(f"permit {n}", tons, M, None, axle) for n, (axle, tons, M) in enumerate(permits, 1)),
        trucks_in((screened for _, screened in run), given["span_ft"]),
    )
    write(sys.stdout, output, Girder(**given), trucks)
    run.finish()
