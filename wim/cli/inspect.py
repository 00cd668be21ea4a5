"""`wim inspect`: shows how a file is read, or proposes the settings that would read it."""

import sys
from pathlib import Path

import click

from wim.cli.files import Files, file_options
from wim.cli.options import output_option, with_settings
from wim.model.settings import Settings
from wim.model.text import printable


@click.command("inspect")
@file_options
@output_option("table", "toml")
@with_settings()
def command(settings: Settings, files: Files, output: str) -> None:
    """Show how a file is read, or propose settings for it.

    Of a folder, the first file is taken. Exits with 1 if the data leaves something undecided.
    """
    from wim.formats.files import find_files
    from wim.formats.reader import Source
    from wim.proposal.inspection import inspect_file
    from wim.reports.inspection import describe

    if len(files.paths) > 1 or files.paths == ("-",):
        raise click.UsageError("give the name of one file")
    found = inspect_file(Path(find_files(files.paths)[0]), Source("", settings, files.format, files.station))
    if output == "toml":
        sys.stdout.buffer.write(f"{found.proposal.toml()}\n".encode())
    else:
        click.echo("\n\n".join(describe(found)))
    if undecided := found.proposal.undecided:
        cause = (
            f"the data cannot decide {', '.join(undecided)}; ask the file's maker, and set each in --config"
        )
    elif found.failure:
        cause = f"the proposal does not read the file either: {found.failure}"
    else:
        cause = f"no settings can be proposed: {found.refusal}"
    if not found.reading:
        click.echo(printable(f"wim: {cause}"), err=True)
        sys.exit(1)
