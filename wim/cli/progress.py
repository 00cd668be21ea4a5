"""Shows how far a long command has got."""

import sys
from time import monotonic

import click


class ProgressLine:
    """One line on standard error that keeps being rewritten, if that is a terminal and the run is long."""

    def __init__(self) -> None:
        self._started = monotonic()
        self._shown = ""

    def show(self, records: int, share: float | None) -> None:
        if sys.stderr.isatty() and (seconds := monotonic() - self._started) > 0.5:
            text = f"{records:,} records, {records / seconds:,.0f} a second"
            self._write(f"{share:.0%}, {text}, {seconds / share - seconds:,.0f} s left" if share else text)

    def close(self) -> None:
        """Wipes the line. It may be shown again."""
        if self._shown:
            self._write("")

    def _write(self, text: str) -> None:
        click.echo(f"\r{text:<{len(self._shown)}}\r", nl=False, err=True)
        self._shown = text
