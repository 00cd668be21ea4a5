"""BTLS MON: fixed-width integers that touch."""

import re
from datetime import timedelta

from wim.formats.reader import Fields, LineReader
from wim.formats.times import moment
from wim.formats.values import axle_count, feet, mph, pounds, whole

LINE = re.compile(r"[ \d]{8}\d[ 0-3]\d[ 01]\d(?:19|20)\d\d[ \d-]{38,}$")


class BtlsReader(LineReader):
    def sniff(self, line: str) -> bool:
        return bool(LINE.match(line))

    def parse(self, line: tuple[int, str], fields: Fields) -> None:
        _, text = line

        def columns(first: int, last: int) -> int:
            if len(text) < last:
                raise ValueError(f"the line ends before column {last}")
            return whole(text[first - 1 : last].lstrip(), f"columns {first}-{last}")

        day = columns(14, 17), columns(12, 13), columns(10, 11)
        carry = columns(22, 26) == 60_000  # 59.9996 s, rounded
        time = moment(*day, columns(18, 19), columns(20, 21), 0 if carry else columns(22, 26) / 1000)
        time += timedelta(minutes=carry)
        fields.update(station=self.station, time=time)
        axles = [columns(at, at + 4) for at in range(51, 46 + 10 * axle_count(text[26:28]), 5)]
        fields.update(
            id=columns(1, 9),
            gross_lb=pounds(columns(31, 36), "kg"),
            speed_mph=mph(columns(37, 39), "km/h"),
            length_ft=feet(columns(40, 44), "mm"),
            lane=columns(45, 45),
            direction=columns(46, 46),
            weights_lb=[pounds(weight, "kg") for weight in axles[::2]],
            spacings_ft=[feet(spacing, "mm") for spacing in axles[1::2]],
        )
