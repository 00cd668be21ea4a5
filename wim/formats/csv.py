"""CSV with a header: our own, or any other through the settings' column map."""

import re
from collections.abc import Callable
from datetime import datetime

from wim.formats.cells import CellReader
from wim.formats.headings import Column, Layout, find_layout, why_no_header
from wim.formats.reader import Fields, UnreadableFile
from wim.formats.times import moment, parse_date, parse_time
from wim.formats.values import (
    MISSING,
    between_axles,
    exemption,
    feet,
    flag_words,
    label,
    mph,
    number,
    pounds,
    shown,
    whole,
)
from wim.model.record import MAX_AXLES

MAX_TITLE_LINES = 50
_MEASURES: dict[str, tuple[str, Callable[[float, str], float]]] = {
    "speed": ("speed_mph", mph),
    "length": ("length_ft", feet),
    "gross": ("gross_lb", pounds),
    "allowance": ("allowance_lb", pounds),
    "permit_gross": ("gross_lb", pounds),
    "permit_axle": ("axle_lb", pounds),
}
_MIDNIGHT = re.compile(r"[T ](?:0?0:00[:.0]*|12:00[:0]* AM)$")
_TEXT = ("id", "direction", "plate", "image_url")


class CsvReader(CellReader):
    layout: Layout
    _header: list[str] | None = None
    _titles: tuple[str, ...] = ()

    def begins(self, cells: list[str]) -> bool:
        try:
            layout = find_layout(cells, self.reading)
        except ValueError as error:
            raise UnreadableFile(self.source.name, str(error)) from None
        if layout:
            self.layout, self.width = layout, len(cells)
        return layout is not None

    def above(self, number: int, text: str) -> None:
        self._titles += (text,)
        if len(self._titles) > MAX_TITLE_LINES:
            raise UnreadableFile(self.source.name, why_no_header(self._titles, self.reading))

    def feed(self, data: bytes, final: bool) -> None:
        super().feed(data, final)
        if final and self._titles and not self.delimiter:
            raise UnreadableFile(self.source.name, why_no_header(self._titles, self.reading))

    def dates(self, cells: list[str]) -> list[str]:
        column = self.layout.named.get("date") or self.layout.named.get("time")
        return cells[column.at : column.at + 1] if column else []

    def measures(self, cells: list[str]) -> list[str]:
        return [cells[c.at] for c in (*self.layout.weights, *self.layout.spacings) if c.at < len(cells)]

    def parse_cells(self, cells: list[str], fields: Fields) -> None:
        self._header = self._header or cells
        if cells == self._header:  # it comes again where files were joined
            return
        if any(cells[self.width :]):
            raise ValueError(f"{len(cells)} cells under {self.width} headings")
        cells += [""] * (self.width - len(cells))
        named = self.layout.named
        given = {name: cell for name, c in named.items() if (cell := cells[c.at]).lower() not in MISSING}
        station = cells[named["station"].at] if "station" in named else self.station
        fields.update(station=station or self.source.station, time=self._time(given))
        if not fields["station"]:
            raise ValueError("the station is missing")
        self._axles(cells, fields)
        for name, text in given.items():
            if name in _TEXT:
                fields[name] = label(text)
            elif name in _MEASURES:
                key, convert = _MEASURES[name]
                owner = fields.setdefault("permit", {}) if name.startswith("permit") else fields
                owner[key] = convert(self._number(cells, named[name]), named[name].unit)
            elif name == "lane":
                fields[name] = whole(text.replace(",", "."), "the lane")
            elif name == "vendor_class":
                fields[name] = int(kind) if (kind := label(text)).isdecimal() and len(kind) < 10 else kind
            elif name == "exemption":
                fields[name] = exemption(text)
            elif name == "flags":
                fields[name] = flag_words(text)
            elif name == "registration":
                fields[name] = re.sub(r"[\s-]+", "_", text.lower())

    def _number(self, cells: list[str], column: Column) -> float:
        return number(cells[column.at], column.heading, column.unit, self.decimal)

    def _axles(self, cells: list[str], fields: Fields) -> None:
        def used(columns: list[Column]) -> int:
            count = len(columns)
            while count and (
                (cell := cells[columns[count - 1].at]).lower() in MISSING or not cell.strip("0.,")
            ):
                count -= 1
            return count

        weights, spacings = self.layout.weights, self.layout.spacings
        axles, spaced = used(weights), used(spacings)
        if not axles and not cells[weights[0].at]:
            raise ValueError("no axle has a weight")
        one_each = len(spacings) >= len(weights)
        to_previous = one_each and spaced > 0 and not cells[spacings[0].at].strip("0.,")
        # An axle that weighs zero is padding only if no spacing leads to it.
        reached = spaced if to_previous or (one_each and self.reading.spacing_to) else spaced + 1
        if axles < reached <= len(weights) and cells[weights[reached - 1].at]:
            axles = reached
        if (axles := max(axles, 1)) > MAX_AXLES:
            raise ValueError(f"{axles} axles; a vehicle has 1 to {MAX_AXLES}")
        fields["weights_lb"] = [pounds(self._number(cells, c), c.unit) for c in weights[:axles]]
        if (
            one_each
            and spaced == axles
            and (to_previous or self.reading.columns.spacing or self.reading.spacing_to)
        ):
            gaps = [feet(self._number(cells, c), c.unit) if cells[c.at] else 0 for c in spacings[:axles]]
            fields["spacings_ft"] = between_axles(gaps, self.reading.spacing_to)
        else:
            columns = spacings[: max(spaced, axles - 1)]
            fields["spacings_ft"] = [feet(self._number(cells, c), c.unit) for c in columns]

    def _time(self, given: dict[str, str]) -> datetime:
        named = self.layout.named
        if "date" not in named and "day" not in named:
            return parse_time(given.get("time", ""), self.order)
        if "time" in named and not re.match(r"\d\d?:", given.get("time", "")):
            return parse_time(given.get("time", ""), self.order)  # it has a date of its own

        def part(name: str) -> int:
            return whole(given.get(name, ""), f"the {name}") if name in named else 0

        if "date" in named:
            if "time" not in named and "hour" not in named:
                return parse_time(given.get("date", ""), self.order)
            year, month, day = parse_date(_MIDNIGHT.sub("", given.get("date", "")), self.order).timetuple()[
                :3
            ]
        elif "yearmonth" in named:
            if not (found := re.fullmatch(r"(\d{4}|\d\d)(?:[-/](\d\d?)|(\d\d))", given.get("yearmonth", ""))):
                raise ValueError(f"not a year and month: {shown(given.get('yearmonth', ''))}")
            year, month, day = int(found[1]), int(found[2] or found[3]), part("day")
        else:
            year, month, day = part("year"), part("month"), part("day")
        if "time" in named:
            return parse_time(f"{moment(year, month, day, 0).date()} {given['time']}")
        second = number(given.get("second", ""), "the second", "s") if "second" in named else 0
        return moment(year, month, day, part("hour"), part("minute"), second)
