"""`wim kafka`: runs the embedded broker alone."""

from pathlib import Path

import click

from wim.cli.options import with_settings
from wim.model.settings import Settings

DATA_DIR = ".wim"
PORT = click.IntRange(1, 65_535)
FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command()
@click.option("--port", type=PORT, default=9092, show_default=True, metavar="PORT", help="On loopback.")
@click.option("--data-dir", type=FOLDER, default=DATA_DIR, show_default=True, help="Where topics are kept.")
@with_settings()
def command(settings: Settings, port: int, data_dir: Path) -> None:
    """Run the embedded Kafka broker until Ctrl-C."""
    from wim.local.broker import run_broker

    run_broker(settings, data_dir, port)
