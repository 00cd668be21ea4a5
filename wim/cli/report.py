"""`wim report`"""

import sys

import click

from wim.cli.files import complain, optional_file_options
from wim.cli.options import output_option, with_settings
from wim.model.monthly import Monthly
from wim.model.record import Rejected
from wim.model.settings import Settings
from wim.reports.choice import Choice


@click.command()
@with_settings(broker=True, rules=True)
@optional_file_options
@output_option("jsonl")
@click.option("--only", multiple=True, metavar="STATION", help="Report on this station; may be repeated.")
@click.option(
    "--month", metavar="YYYY-MM", help="Or `all`. Default: every month's figures, the latest in detail."
)
def command(
    settings: Settings,
    files: tuple[str, ...],
    format: str | None,
    station: str | None,
    keep_resends: bool,
    output: str,
    only: tuple[str, ...],
    **options: str | None,
) -> None:
    """Monthly figures and a patrol plan, from files or else the broker."""
    from wim.cli.screen import Run
    from wim.reports import aggregates

    choice = Choice.from_query([*options.items(), *(("station", name) for name in only)])
    run = Run(settings, files, format, station, keep_resends) if files else None
    unreadable: list[Rejected] = []
    months = (
        aggregates.fold_files(run, settings)
        if run
        else aggregates.latest(settings, "monthly", Monthly, unreadable)
    )
    sys.stdout.buffer.writelines(aggregates.json_lines(aggregates.select(months, choice)))
    complain(unreadable)
    if run:
        run.finish()
