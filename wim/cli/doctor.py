"""`wim doctor`: checks a deployment, and says what to do about each fault."""

import sys
from pathlib import Path

import click

from wim.cli.options import broker_option, config_option


@click.command()
@config_option
@broker_option
def command(config: Path | None, _broker: str | None) -> None:
    """Check the settings, packs, broker, topics, worker, pager, certificate and stations.

    It changes nothing. The exit status is 1 if there is any fault.
    """
    from wim.admin.doctor import examine

    faults = 0
    for diagnosis in examine(config, _broker):
        click.echo(diagnosis)
        faults += diagnosis.level == "FAULT"
    click.echo(f"Faults: {faults}.", err=True)
    sys.exit(1 if faults else 0)
