"""Hong Kong CSV: no header, seven fields, then a weight and a distance for each axle."""

import re

from wim.formats.cells import CellReader
from wim.formats.reader import Fields
from wim.formats.times import parse_time
from wim.formats.values import Units, axle_count, feet, given, is_whole, label, mph, number, pounds, whole

_TIME = re.compile(r".{6,30}\d:\d\d")


class HongKongReader(CellReader):
    usual_units = Units("kg", "cm", "km/h")

    def begins(self, cells: list[str]) -> bool:
        return (
            len(cells) >= 9
            and label(cells[0]) in ("1", "2")
            and bool(_TIME.match(cells[1]))
            and is_whole(cells[6])
        )

    def dates(self, cells: list[str]) -> list[str]:
        return cells[1:2]

    def measures(self, cells: list[str]) -> list[str]:
        return cells[4:]

    def parse_cells(self, cells: list[str], fields: Fields) -> None:
        while cells and not given(cells[-1]):  # a spreadsheet pads every row to the longest
            cells.pop()
        if len(cells) < 9:
            raise ValueError(f"{len(cells)} fields; a Hong Kong row has at least 9")
        fields.update(station=self.station, time=parse_time(cells[1], self.order))
        if len(cells) != 7 + 2 * (axles := axle_count(cells[6])):
            raise ValueError(f"{axles} axles need {7 + 2 * axles} fields, not {len(cells)}")
        weight, distance, speed = self.units
        mark = self.decimal
        fields.update(
            direction=whole(cells[0], "the bound"),
            id=whole(cells[2], "the sequence number"),
            lane=whole(cells[3], "the lane"),
            speed_mph=mph(number(cells[4], "the speed", speed, mark), speed) if given(cells[4]) else None,
            vendor_class=whole(cells[5], "the class") if given(cells[5]) else None,
            weights_lb=[pounds(number(cell, "a weight", weight, mark), weight) for cell in cells[7::2]],
            spacings_ft=[feet(number(cell, "a spacing", distance, mark), distance) for cell in cells[10::2]],
        )
