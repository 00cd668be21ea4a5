"""`wim web`: runs the server, or adds a login or a token."""

import sys
from pathlib import Path

import click

from wim.cli.options import with_settings
from wim.model.settings import Settings
from wim.model.text import printable
from wim.model.toml import nearest


@click.group(invoke_without_command=True, subcommand_metavar="[login NAME | token STATION]")
@click.option("--host", default="127.0.0.1", show_default=True, help="Beyond loopback, see docs/access.md.")
@click.option("--port", type=click.IntRange(1, 65_535), default=8080, show_default=True, metavar="PORT")
@click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    help="For history and photographs (default: .wim/web beside the settings).",
)
@with_settings(broker=True, rules=True)
def command(settings: Settings, host: str, port: int, data_dir: Path | None) -> None:
    """Serve the crew page, its API and the stations' intake, and page the crews."""
    context = click.get_current_context()
    context.obj = settings
    if context.invoked_subcommand is None:
        from wim.web.server import serve

        serve(settings, host, port, data_dir or settings.path(".wim/web"))


def _either(own: Settings) -> Settings:
    """--config may stand before the subcommand or after it."""
    outer: Settings = click.get_current_context().obj
    return own if click.get_current_context().params["config"] else outer


@command.command()
@click.argument("name")
@with_settings()
def login(settings: Settings, name: str) -> None:
    """Add a login, or change its password. Asks for it, or reads it from standard input."""
    from wim.web.logins.credentials import add_login

    if sys.stdin.isatty():
        password = click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    click.echo(f"Saved in {add_login(_either(settings), name, password)}", err=True)


@command.command()
@click.argument("station")
@with_settings()
def token(settings: Settings, station: str) -> None:
    """Print a new token for a station, in place of any that it had."""
    from wim.web.logins.credentials import add_token

    settings = _either(settings)
    click.echo(add_token(settings, station))
    if station not in settings.stations:
        advice = nearest(station, settings.stations) if settings.stations else "they list no station"
        click.echo(printable(f"Warning: the settings do not list {station}; {advice}"), err=True)
