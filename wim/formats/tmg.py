"""Weight records of FHWA's Traffic Monitoring Guide: 2001, 2016 and the delimited form of 2022."""

import re
from contextlib import suppress
from itertools import accumulate, pairwise
from typing import NamedTuple

from wim.formats.reader import Fields, LineReader
from wim.formats.times import moment
from wim.formats.values import axle_count, feet, pounds, whole

LINE = re.compile(r"[Ww](?:[ \d]\d.{6}[ \d]{10}| *\| *\d+ *\|)")
_DIRECTIONS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")
_DIRECTION = {str(code): name for code, name in enumerate(_DIRECTIONS, 1)}
# A whole hour marked as missing or as working, with no vehicle's figures after it.
_MARKER = re.compile(
    r"[Ww].{10}(?:[ \d]{10}[ 0]?[mdMD].*|[ \d]{8}(?:-1|[ 0]0|0$)(?:.{,3}(?:[ 0]|-1)*+))"
    r"|[Ww](?:[^|]*\|){9} *[mdMD] *(?:\|.*)?"
)


class _Edition(NamedTuple):
    # The widths of W, state, station, direction, lane, year, month, day, hour, class, open, gross and axles.
    head: tuple[int, ...]
    axle: tuple[int, int]  # the widths of a weight and of a spacing
    weight: tuple[int, str]  # one step, and its unit
    distance: str  # in tenths


_2016 = _Edition((1, 2, 6, 1, 1, 4, 2, 2, 2, 2, 3, 6, 2), (5, 4), (1, "lb"), "ft")
_2001 = _Edition((1, 2, 6, 1, 1, 2, 2, 2, 2, 2, 3, 4, 2), (3, 3), (100, "kg"), "m")


class TmgReader(LineReader):
    def sniff(self, line: str) -> bool:
        return bool(LINE.match(line.lstrip()))

    def parse(self, line: tuple[int, str], fields: Fields) -> None:
        number, text = line
        text = text.strip()
        if _MARKER.fullmatch(text):
            return
        if text[0] not in "Ww":
            raise ValueError("not a weight record, which starts with W")
        if "|" in text:
            _vehicle([cell.strip() for cell in text.rstrip("| ").split("|")], _2016, fields)
        else:
            _fixed_width(text, fields)
        fields["id"] = number  # the format has none, and identical lines are different trucks


def _fixed_width(text: str, fields: Fields) -> None:
    fitting = [(cells, edition) for edition in (_2016, _2001) if (cells := _cut(text, edition))]
    if not fitting:
        raise ValueError(f"{len(text)} columns do not fit the axle count in the 2001 or the 2016 layout")
    # A few lines have the length of both editions. Only in the right one do the axles add up to the gross.
    _vehicle(*(min(fitting, key=lambda fit: _misfit(*fit)) if fitting[1:] else fitting[0]), fields)


def _cut(text: str, edition: _Edition) -> list[str] | None:
    start = sum(edition.head)
    if not (count := text[start - 2 : start].strip()).isdecimal():
        return None
    widths = (edition.head + edition.axle * int(count))[:-1]
    if sum(widths) != len(text):
        return None
    return [text[first:last].strip() for first, last in pairwise(accumulate(widths, initial=0))]


def _misfit(cells: list[str], edition: _Edition) -> float:
    fields: Fields = {}
    with suppress(ValueError):
        _vehicle(cells, edition, fields)
        return abs(float(sum(fields["weights_lb"])) / fields["gross_lb"] - 1) if fields["gross_lb"] else 0.1
    return float("inf")


def _vehicle(cells: list[str], edition: _Edition, fields: Fields) -> None:
    if len(cells) < 14:
        raise ValueError(f"{len(cells)} fields; a weight record has at least 14")
    _, _, station, direction, lane, year, month, day, hour, kind, _, gross, count, *axles = cells
    time = moment(
        whole(year, "the year"), whole(month, "the month"), whole(day, "the day"), whole(hour, "the hour")
    )
    fields.update(station=station, time=time)
    if len(axles) != (needed := 2 * axle_count(count) - 1):
        raise ValueError(f"{count} axles need {needed} weights and spacings, not {len(axles)}")
    if "-1" in axles:
        raise ValueError("an axle's weight or spacing is marked as missing")
    step, unit = edition.weight
    fields.update(
        direction=_DIRECTION.get(direction, direction or None),
        lane=whole(lane, "the lane") if lane else None,
        vendor_class=whole(kind, "the class") if kind else None,
        gross_lb=None if gross in ("", "-1") else pounds(whole(gross, "the gross") * step, unit),
        weights_lb=[pounds(whole(cell, "a weight") * step, unit) for cell in axles[::2]],
        spacings_ft=[feet(whole(cell, "a spacing") / 10, edition.distance) for cell in axles[1::2]],
    )
