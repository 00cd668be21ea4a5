"""`wim topics`: checks the topics' configuration, and corrects it on request."""

import sys

import click

from wim.cli.options import with_settings
from wim.model.settings import Settings


@click.command()
@click.option("--apply", is_flag=True, help="Change the topics. A shorter retention_days deletes messages.")
@with_settings(broker=True)
def command(settings: Settings, apply: bool) -> None:
    """Compare the topics' Kafka configuration with what wim and its settings need.

    The exit status is 1 while anything differs.
    """
    from wim.broker.topics import misconfigurations, reconfigure

    left = 0
    for wrong in misconfigurations(settings):
        if not apply:
            click.echo(f"{wrong}.\n  {wrong.cure(settings)}")
        elif refusal := reconfigure(settings, wrong):
            click.echo(f"{wrong}, and the broker refused {wrong.wanted}: {refusal}")
        else:
            click.echo(f"{wrong.topic}: {wrong.setting} is now {wrong.wanted}; it was {wrong.found}")
            continue
        left += 1
    if not left:
        click.echo("Every topic that exists is configured as it should be.", err=True)
    elif not apply:
        click.echo("Run those commands, or `wim topics --apply`.", err=True)
    sys.exit(1 if left else 0)
