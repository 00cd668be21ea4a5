"""Screens files for a command, as the worker would screen them from the broker."""

import gc
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import click

from wim.cli.files import Input
from wim.model.partitioner import partition_of
from wim.model.settings import Settings
from wim.screening import Engine, Screened
from wim.screening.resends import Window, drop_resends
from wim.vehicles.batch import Batch

if TYPE_CHECKING:
    from wim.formats import Chunk


class Run:
    """Iterate for each chunk of the files with its results, then call `finish`."""

    def __init__(
        self,
        settings: Settings,
        files: Sequence[str],
        format: str | None,
        station: str | None,
        keep_resends: bool,
    ) -> None:
        self.settings = settings
        self.engine = Engine(settings)
        self.input = Input(settings, files, format, station)
        self.resends = 0
        self._keep_resends = keep_resends
        self._windows: defaultdict[int, Window] = defaultdict(Window)

    def __iter__(self) -> Iterator[tuple["Chunk", Screened]]:
        gc.freeze()  # records hold no cycles, and looking for some in every chunk costs a third of the time
        gc.set_threshold(100_000)
        for chunk in self.input:
            batch = Batch(chunk.records, self.settings, time.time(), chunk.places)
            if not self._keep_resends:
                batch, dropped = drop_resends(batch, self._window_of)
                self.resends += dropped.total()
            yield chunk, self.engine.screen(batch)

    def _window_of(self, station: str) -> Window:
        return self._windows[partition_of(station.encode(), self.settings.partitions)]

    def finish(self) -> None:
        """Says how many resends were dropped, and exits with 1 if any input was rejected."""
        if self.resends:
            click.echo(f"Dropped {self.resends:,} resent records (--keep-resends keeps them).", err=True)
        self.input.finish()
