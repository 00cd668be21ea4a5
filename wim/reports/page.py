"""The report as one HTML page, which needs no script and no other file."""

import calendar
from datetime import UTC, datetime
from urllib.parse import urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined

from wim.model.settings import Settings
from wim.reports import terminal
from wim.reports.figures import Figures
from wim.reports.options import EVERY_MONTH, MAX_GROWTH, MAX_SHIFTS, ReportOptions
from wim.reports.overview import Report
from wim.reports.station import StationReport, days_of
from wim.reports.tables import Table, counted, day_name, month_name

POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'self'; base-uri 'none'"
MOST_STATIONS = 50  # each adds about 50 KB

_templates = Environment(
    loader=PackageLoader("wim.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(figures: Figures, settings: Settings, choice: ReportOptions, *, served: bool = False) -> str:
    """`served` adds a form that asks for another choice. Raises WimError for one that the figures do not hold."""
    report = Report(figures, settings, choice)
    stations = report.in_detail(MOST_STATIONS)
    links = {station.id: f"#station-{number}" for number, station in enumerate(stations, 1)}
    if served and not stations:
        links = {
            name: "?" + urlencode({"station": name, "month": choice.month or ""}) for name in report.stations
        }

    made = (figures.now or datetime.now(UTC)).astimezone(settings.defaults.zone)
    return fill(
        "report.html",
        report=report,
        stations=stations,
        served=served,
        choice=choice,
        made=f"{day_name(made)}, {made:%H:%M %Z}",
        all_stations=sorted({monthly.station for monthly in figures.monthly}),
        all_months=sorted({monthly.month for monthly in figures.monthly}, reverse=True),
        link=lambda value: links.get(value.id) if isinstance(value, StationReport) else None,
        counted=counted,
        month_name=month_name,
        last_day=lambda month: day_name(days_of(month)[1]),
        weekdays=calendar.day_abbr,
        EVERY_MONTH=EVERY_MONTH,
        MAX_SHIFTS=MAX_SHIFTS,
        MAX_GROWTH=MAX_GROWTH,
    )


def fill(template: str, **values: object) -> str:
    """A template's page, given what parts.html needs. A `link` says where a table's cell leads, if anywhere."""
    shared = {"POLICY": POLICY, "cell": terminal.cell, "columns": _column_kinds, "link": lambda _: None}
    return _templates.get_template(template).render({**shared, **values})


def _column_kinds(table: Table) -> list[str]:
    columns = ([terminal.cell(value) for value in column] for column in zip(*table.rows, strict=True))
    return [
        "figure" if terminal.is_figures(cells) else "prose" if max(map(len, cells)) > 40 else ""
        for cells in columns
    ]
