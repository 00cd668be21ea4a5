"""SiWIM XML: a day of one bridge's vehicles, in kN, metres and metres a second."""

import re
from xml.etree.ElementTree import Element

from wim.formats.reader import Fields
from wim.formats.times import moment, parse_time
from wim.formats.values import axle_count, feet, mph, number, pounds, whole
from wim.formats.xml import XmlReader, name_of, values_of

_TIME = re.compile(r"(\d{4})-(\d\d)-(\d\d)-(\d\d)-(\d\d)-(\d\d)-(\d{3})")


class SiwimReader(XmlReader):
    tags = b"wim|name"
    ending = b"swd>"
    _site: str | None = None

    def read(self, line: int | str, element: Element) -> None:
        if name_of(element.tag) == "wim":
            self.add(line, self._vehicle, element)
        elif not self._site:
            self._site = (element.text or "").strip()

    def _vehicle(self, element: Element, fields: Fields) -> None:
        wim = values_of(element)
        if found := _TIME.fullmatch(wim.get("ts", "")):
            year, month, day, hour, minute, second, milliseconds = map(int, found.groups())
            time = moment(year, month, day, hour, minute, second + milliseconds / 1000)
        else:
            time = parse_time(wim.get("ts", ""), self.reading.date_order)
        fields.update(station=self._site or self.station, time=time)
        lists = {name_of(child.tag): child for child in element}
        weights, spacings = ([item.text or "" for item in lists.get(name, ())] for name in ("acws", "ads"))
        if "naxles" in wim and axle_count(wim["naxles"]) != len(weights):
            raise ValueError(f"naxles is {wim['naxles']}, but there are {len(weights)} weights")
        fields.update(
            id=wim["ts"],  # the format has no vehicle number; this makes a file sent twice a resend
            lane=whole(wim["lane"], "lane") if "lane" in wim else None,
            vendor_class=whole(wim["cls"], "cls") if "cls" in wim else None,
            speed_mph=mph(number(wim["v"], "v", "m/s"), "m/s") if "v" in wim else None,
            gross_lb=pounds(number(wim["gvw"], "gvw", "kN"), "kN") if "gvw" in wim else None,
            weights_lb=[pounds(number(text, "a weight", "kN"), "kN") for text in weights],
            spacings_ft=[feet(number(text, "a spacing", "m"), "m") for text in spacings],
            flags=[f"siwim_{wim['flags']}"] if wim.get("flags", "").strip("0") else None,
        )
