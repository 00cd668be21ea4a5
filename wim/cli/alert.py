"""`wim alert test`: proves a crew's channels."""

import click

from wim.cli.options import with_settings
from wim.model.errors import WimError
from wim.model.settings import Settings


@click.group()
def command() -> None:
    """Prove a crew's push alerts."""


@command.command()
@click.argument("crew")
@with_settings()
def test(settings: Settings, crew: str) -> None:
    """Send a test message over each of CREW's channels, whatever the hour."""
    from wim.alerts.channel import prove

    failures = []
    for channel, cause in prove(settings, crew).items():
        if cause:
            failures.append(f"{channel}: not sent: {cause}")
        else:
            click.echo(f"{channel}: sent")
    if failures:
        raise WimError("\n".join(failures))
