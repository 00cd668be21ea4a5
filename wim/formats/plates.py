"""The agency's list of plates: what a scale cannot know about a truck."""

import csv
import io
import re
from datetime import date
from typing import NamedTuple

from wim.formats.cells import DELIMITERS, split
from wim.formats.headings import key
from wim.formats.times import date_order, parse_date
from wim.formats.values import MISSING, number, shown
from wim.model.errors import WimError
from wim.model.record import Record, Rejected, make_record
from wim.model.settings import Settings
from wim.model.text import decode_text, printable
from wim.model.toml import nearest

MAX_BYTES = 100_000_000
_FILLED = ("registration", "permit", "allowance_lb", "exemption")
_VALUES = ("registration", "permit_gross_lb", "permit_axle_lb", "allowance_lb", "exemption")
_HEADINGS = {key(name): name for name in ("plate", *_VALUES, "from", "to")}
_HEADINGS |= {key(name.removesuffix("_lb")): name for name in _VALUES}
_NO_HEADER = f"no header with plate and one of {', '.join(_VALUES)}"
_ANY_VEHICLE = {"station": "-", "time": "2000-01-01T00:00:00", "weights_lb": [1], "spacings_ft": []}


class _Entry(NamedTuple):
    line: int
    start: date
    end: date
    values: dict[str, object]


def plate_key(plate: str) -> str:
    """A plate without case, spaces, dashes or dots."""
    return re.sub(r"[\W_]+", "", plate).upper()


class Plates:
    def __init__(self, settings: Settings, entries: dict[str, list[_Entry]]) -> None:
        self._settings, self._entries = settings, entries

    def fill(self, records: list[Record]) -> None:
        """Gives each record what the list says of its plate on that day, unless it has its own value."""
        if not self._entries:
            return
        for record in records:
            if record.plate and (entries := self._entries.get(plate_key(record.plate))):
                day = self._day(record)
                for entry in entries:
                    if entry.start <= day <= entry.end:
                        for name, value in entry.values.items():
                            if getattr(record, name) is None:
                                setattr(record, name, value)

    def _day(self, record: Record) -> date:
        if record.time.tzinfo is None or not 1 < record.time.year < 9999:
            return record.time.date()
        return record.time.astimezone(self._settings.station(record.station).zone).date()


def load_plates(settings: Settings) -> Plates:
    """Raises WimError, with the line and the cause, at the list's first mistake."""
    entries: dict[str, list[_Entry]] = {}
    if settings.plates is None:
        return Plates(settings, entries)
    path, line = settings.path(settings.plates), 1
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise WimError(f"{path}: larger than {MAX_BYTES:,} bytes")
    except OSError as error:
        raise WimError(f"{path}: {error.strerror} (the settings name it as plates)") from None
    try:
        lines = decode_text(data, settings.defaults.reading.code_page).split("\n")
        line, delimiter = _find_header(lines)
        above, table = (
            line - 1,
            csv.reader(
                io.StringIO("\n".join(lines[line - 1 :])),
                delimiter=delimiter,
                skipinitialspace=True,
                strict=True,
            ),
        )
        names = _names(next(table))
        rows = []
        line = above + table.line_num + 1
        for cells in table:
            if any(cell.strip() for cell in cells[len(names) :]):
                raise ValueError(f"{len(cells)} cells under {len(names)} headings")
            pairs = zip(names, map(str.strip, cells), strict=False)
            if row := {name: cell for name, cell in pairs if name and cell.lower() not in MISSING}:
                rows.append((line, row))
            line = above + table.line_num + 1
        dates = (row.get(name, "") for _, row in rows for name in ("from", "to"))
        order = settings.defaults.reading.date_order or date_order(dates)
        for line, row in rows:
            entry = _entry(line, row, order)
            _append(entries.setdefault(plate_key(row["plate"]), []), entry)
    except (ValueError, csv.Error) as error:
        raise WimError(printable(f"{path}:{line}: {error}")) from None
    return Plates(settings, entries)


def _find_header(lines: list[str]) -> tuple[int, str]:
    for line, text in enumerate(lines[:50], 1):
        for delimiter in DELIMITERS:
            keys = {key(cell) for cell in split(text, delimiter) or ()}
            if "plate" in keys and len(keys - {""}) > 1:
                return line, delimiter
    raise ValueError(_NO_HEADER)


def _names(cells: list[str]) -> list[str | None]:
    """Other columns are ignored, but a near miss would silently lose a limit or an end date."""
    from difflib import get_close_matches

    names = [_HEADINGS.get(key(cell)) for cell in cells]
    for cell, name in zip(cells, names, strict=True):
        if name and names.count(name) > 1:
            raise ValueError(f"two columns are headed {name}")
        if (
            not name
            and (close := get_close_matches(key(cell), _HEADINGS, 1, 0.75))
            and _HEADINGS[close[0]] not in names
        ):
            raise ValueError(f"unknown heading {shown(cell)}; did you mean {_HEADINGS[close[0]]}?")
        if (
            not name
            and "to" not in names
            and re.match(r"expir|until|end(date)?$|validto|validuntil|todate", key(cell))
        ):
            raise ValueError(f"unknown heading {shown(cell)}; did you mean to?")
    if not set(names) & set(_VALUES):
        raise ValueError(_NO_HEADER)
    return names


def _entry(line: int, row: dict[str, str], order: str | None) -> _Entry:
    if not plate_key(row.get("plate", "")):
        raise ValueError("the plate is missing")
    start = parse_date(row["from"], order) if "from" in row else date.min
    if (end := parse_date(row["to"], order) if "to" in row else date.max) < start:
        raise ValueError("`to` is before `from`")
    weights = {
        name: round(number(text, name, "lb", None)) for name, text in row.items() if name.endswith("_lb")
    }
    permit = {name.removeprefix("permit_"): lb for name, lb in weights.items() if name.startswith("permit_")}
    if light := [lb for lb in permit.values() if lb < 1000]:
        raise ValueError(f"a permit for {light[0]} lb; give its limits in pounds")
    registration = re.sub(r"[\s-]+", "_", row.get("registration", "").lower()) or None
    if registration not in (None, "dump_service", "general"):
        raise ValueError(
            f"registration {shown(row['registration'])}: {nearest(str(registration), ('dump_service', 'general'))}"
        )
    exemption = row.get("exemption", "")
    values = {
        "registration": registration,
        "permit": permit or None,
        "allowance_lb": weights.get("allowance_lb"),
        "exemption": None if exemption.lower() in ("", "no", "n", "false", "0") else exemption,
    }
    if isinstance(record := make_record(_ANY_VEHICLE | values), Rejected):
        raise ValueError(record.cause)
    given = {name: getattr(record, name) for name in _FILLED if values[name] is not None}
    return _Entry(line, start, end, given)


def _append(entries: list[_Entry], entry: _Entry) -> None:
    for other in entries:
        if entry.start <= other.end and other.start <= entry.end:
            for name, value in entry.values.items():
                if other.values.get(name, value) != value:
                    raise ValueError(f"line {other.line} gives this plate another {name} on the same days")
    entries.append(entry)
