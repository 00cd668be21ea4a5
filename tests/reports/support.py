import csv
import io
from datetime import UTC, datetime

import msgspec

from wim.model.monthly import Monthly
from wim.model.settings import parse_settings
from wim.model.stop import Stop
from wim.reports.figures import Figures
from wim.reports.options import ReportOptions
from wim.reports.text import as_csv, as_tables

NOW = datetime(2026, 8, 1, tzinfo=UTC)


def month(station="A", month="2026-06", days=30, **fields):
    by_day = {f"{day + 1:02}": 1 for day in range(days)}
    return msgspec.convert({"station": station, "month": month, "vehicles_by_day": by_day} | fields, Monthly)


def stop(number=0, **fields):
    when = "2026-06-10T12:00:00-04:00"
    base = {"screening_id": str(number), "status": "done", "officer": "unit 1", "time": when, "passed": when}
    base |= {"station": "A", "lane": 1, "alert": True, "wim_weights_lb": [22_000, 33_000, 33_000]}
    return msgspec.convert(base | fields, Stop)


def inputs(months, stops=(), settings=None, **choice):
    return Figures(months, list(stops), {}, NOW), parse_settings(settings or {}), ReportOptions(**choice)


def rows(*args, **options):
    return list(csv.DictReader(io.StringIO(as_csv(*inputs(*args, **options)))))


def lines(*args, **options):
    """The terminal's report, with single spaces between cells."""
    return [" ".join(line.split()) for line in as_tables(*inputs(*args, **options)).splitlines()]
