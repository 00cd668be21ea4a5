"""`wim rules`: shows a pack's limits."""

import sys
from datetime import datetime
from pathlib import Path

import click

from wim.cli.options import with_settings
from wim.model.record import MAX_AXLES
from wim.model.settings import Settings


def _spacings(_context: click.Context, _option: click.Parameter, text: str | None) -> list[float] | None:
    if text is None:
        return None
    try:
        feet = [float(gap) for gap in text.split(",")]
    except ValueError:
        raise click.BadParameter("give the feet between axles, front first, such as 12.5,4.3,4.4") from None
    if len(feet) >= MAX_AXLES:
        raise click.BadParameter(f"a vehicle has at most {MAX_AXLES} axles")
    return feet


@click.command("rules")
@click.argument("pack", required=False)
@click.option("--rules", "named", metavar="PACK", help="The same as PACK.")
@click.option("--date", type=click.DateTime(["%Y-%m-%d"]), help="The law on this day (default: today).")
@click.option("--table", is_flag=True, help="Print the weight table, in FHWA's layout.")
@click.option(
    "--spacings", callback=_spacings, metavar="FT,FT,...", help="The most that this truck may weigh."
)
@click.option("--station", metavar="ID", help="Use this station's pack and road.")
@click.option(
    "--test",
    "trucks",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Check the pack against worked trucks.",
)
@with_settings()
def command(
    settings: Settings,
    pack: str | None,
    named: str | None,
    date: datetime | None,
    table: bool,
    spacings: list[float] | None,
    station: str | None,
    trucks: Path | None = None,
) -> None:
    """List the rule packs, or show the limits of one: a name, or the path of your own."""
    from wim.reports.packs import LawAtStation, list_packs

    pack = pack or named
    if not (pack or date or table or spacings or station or trucks):
        click.echo(list_packs())
        return
    question = LawAtStation(settings.with_rules(pack) if pack else settings, station, date and date.date())
    if trucks:
        from wim.studies.worked_trucks import disagreements

        count, wrong = disagreements(trucks, question.settings, question.station, question.day)
        click.echo(
            "\n".join(
                [question.heading(), *wrong, f"{count - len(wrong)} of {count} trucks are as expected."]
            )
        )
        sys.exit(bool(wrong))
    answers = [question.heaviest(spacings)] if spacings else []
    answers += [question.weight_table()] if table else []
    click.echo("\n\n".join([question.heading(), *(answers or [question.sources(), question.provisions()])]))
