"""`wim feed`: publishes files to the broker."""

import signal
import sys
from pathlib import Path
from threading import Event

import click

from wim.cli.files import Files, Input, complain, file_options
from wim.cli.options import with_settings
from wim.formats.reader import Source
from wim.model.record import Rejected
from wim.model.settings import Settings


@click.command()
@file_options
@click.option("--live", is_flag=True, help="Replay at the recorded pace, with today's times.")
@click.option("--follow", is_flag=True, help="Keep publishing what is added to the files and folders.")
@click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    default=".wim",
    show_default=True,
    help="Where --follow saves its place.",
)
@click.option("--rules", metavar="PACK", help="No effect here: the worker's settings choose the pack.")
@with_settings(broker=True)
def command(
    settings: Settings,
    files: Files,
    live: bool,
    follow: bool,
    data_dir: Path,
    rules: str | None,
) -> None:
    """Publish files to the broker, and return when it has every record.

    Rows that have been fed before, from any machine, are left out. With --keep-resends, every record is
    published, and without its id, so that the worker takes none for a resend.
    """
    from wim.feeder import feed

    paths, format, station, keep_resends = files
    if follow and (live or "-" in paths):
        raise click.UsageError("--follow goes with neither --live nor standard input")
    if rules:
        click.echo("--rules has no effect here: the worker's settings choose the pack.", err=True)
    rejected = repeats = 0

    def left_out(count: int) -> None:
        nonlocal repeats
        repeats += count

    if follow:

        def report(rows: list[Rejected]) -> None:
            nonlocal rejected
            rejected += len(rows)
            complain(rows)

        given = Source("", settings, format, station)
        sent = feed.follow(
            paths, given, data_dir, _stop_on_signal(), report, keep_resends=keep_resends, left_out=left_out
        )
    else:
        chunks = Input(
            settings, dict.fromkeys(paths), format, station, plates=False
        )  # the worker fills these in
        sent = feed.feed(settings, chunks, live=live, keep_resends=keep_resends, left_out=left_out)
        rejected = chunks.rejected
    click.echo(
        f"Records published to {settings.topic_prefix}.records: {sent:,}; rejected: {rejected:,}.", err=True
    )
    if repeats:
        click.echo(f"Already fed, and left out: {repeats:,} (--keep-resends counts them again).", err=True)
    sys.exit(1 if rejected else 0)


def _stop_on_signal() -> Event:
    """The first signal lets what is under way be confirmed and saved. A second ends it at once."""
    stop = Event()

    def handle(number: int, _frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        stop.set()

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handle)
    return stop
