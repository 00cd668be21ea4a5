"""What the commands that read files share: their options, their progress and their complaints."""

import functools
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import Any, NamedTuple

import click

from wim.cli.options import Command
from wim.cli.progress import ProgressLine
from wim.formats import FORMATS, Chunk, read_files
from wim.formats.reader import is_station
from wim.model.record import MAX_STATION_LENGTH, Rejected
from wim.model.settings import Settings
from wim.model.text import printable


def _station(_context: click.Context, _option: click.Parameter, name: str | None) -> str | None:
    if name is not None and not is_station(name):
        raise click.BadParameter(f"a station's name is 1 to {MAX_STATION_LENGTH} printable characters")
    return name


class Files(NamedTuple):
    """The files that a command was given, and how to read them."""

    paths: tuple[str, ...]
    format: str | None
    station: str | None
    keep_resends: bool


def _file_options(*, required: bool) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(
            files: tuple[str, ...], format: str | None, station: str | None, keep_resends: bool, **rest: Any
        ) -> None:
            command(files=Files(files, format, station, keep_resends), **rest)

        click.option("--read-anyway", is_flag=True, help="Even if many vehicles cannot be right.")(run)
        click.option("--keep-resends", is_flag=True, help="Do not drop records that repeat.")(run)
        click.option(
            "--station",
            metavar="ID",
            callback=_station,
            help="For formats that name no station (default: the file's name).",
        )(run)
        formats = click.Choice(FORMATS, case_sensitive=False)
        click.option("--format", type=formats, help="Default: detected from each file's content.")(run)
        metavar = "FILE..." if required else "[FILE...]"
        return click.argument(
            "files", nargs=-1, required=required, metavar=metavar, type=click.Path(readable=False)
        )(run)

    return decorate


# The command gets them as `files`. `with_settings`, which must stand below, takes --read-anyway.
file_options = _file_options(required=True)
optional_file_options = _file_options(required=False)


def complain(rejected: Iterable[Rejected]) -> None:
    sys.stderr.write("".join(printable(f"{each.place}: {each.cause}") + "\n" for each in rejected))


class Input:
    """A command's files, as chunks. Missing files and mistakes in the plates list raise WimError at once."""

    def __init__(
        self,
        settings: Settings,
        files: Iterable[str],
        format: str | None = None,
        station: str | None = None,
        *,
        plates: bool = True,
    ) -> None:
        self._plates = None
        if plates and settings.plates is not None:
            from wim.formats.plates import load_plates

            self._plates = load_plates(settings)
        self._chunks = read_files(files, settings, format=format, station=station)
        self.records = 0
        self.rejected = 0

    def __iter__(self) -> Iterator[Chunk]:
        with closing(ProgressLine()) as progress:
            for chunk in self._chunks:
                if chunk.rejected:  # a command's own lines are long enough to cover it
                    progress.close()
                self.records += len(chunk.records)
                self.rejected += len(chunk.rejected)
                complain(chunk.rejected)
                if self._plates:
                    self._plates.fill(chunk.records)
                yield chunk
                progress.show(self.records, chunk.progress)

    def finish(self) -> None:
        """Exits with status 1 if any input was rejected."""
        if self.rejected:
            sys.exit(1)
