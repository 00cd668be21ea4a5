"""`python -m bench [ROW...]` measures speed and memory, and prints a Markdown table."""

import compileall
import logging
import os
import platform
import tempfile
from contextlib import ExitStack
from pathlib import Path

import click

import wim
from bench.rig import Rig
from bench.rows import ROWS


@click.command()
@click.argument("rows", nargs=-1, type=click.Choice(list(ROWS)))
def main(rows: tuple[str, ...]) -> None:
    """Measure the named rows, or all. Leave the machine idle meanwhile."""
    compileall.compile_dir(Path(wim.__file__).parent, quiet=1)  # as an install does, and as numpy is
    logging.disable(logging.WARNING)
    machine = f"{os.cpu_count()} cores ({platform.machine()}), load {os.getloadavg()[0]:.1f}"
    click.echo(f"{machine}, Python {platform.python_version()}, simulated traffic", err=True)
    click.echo("| measure | wim | baseline | target | met |\n|---|---|---|---|---|")
    with ExitStack() as cleanup:
        rig = Rig(Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="wim-bench-"))), cleanup)
        for name in rows or ROWS:
            for *cells, met in ROWS[name](rig):
                click.echo(f"| {' | '.join(cells)} | {'yes' if met else '**no**'} |")


main()
