"""The limits that can be drawn on a histogram: those that do not depend on a truck's spacings."""

from datetime import date
from typing import NamedTuple

from wim.model.settings.station import Station
from wim.rules.common import lowest_posting
from wim.rules.law import Gross
from wim.rules.maryland import county_key
from wim.rules.pack import Pack

# For each FHWA class of truck: its name, and its usual numbers of axles.
CLASSES = {
    "4": ("bus", (2, 3)),
    "5": ("2 axles", (2,)),
    "6": ("3 axles", (3,)),
    "7": ("dump, 4+ axles", (4, 5)),
    "8": ("trailer, 3–4 axles", (3, 4)),
    "9": ("trailer, 5 axles", (5,)),
    "10": ("trailer, 6+ axles", (6,)),
    "11": ("twins, 5 axles", (5,)),
    "12": ("twins, 6 axles", (6,)),
    "13": ("twins, 7+ axles", (7,)),
}


class DrawnLimit(NamedTuple):
    lb: int
    meaning: str


def gross_limits(pack: Pack, day: date, station: Station, fhwa_class: str) -> list[DrawnLimit]:
    law, (_, axles) = pack.on(day), CLASSES[fhwa_class]
    limits = []
    if not law.axle_loading:  # Michigan's, which has no gross limit
        limits += _by_axles(law.gross, station, axles, "gross limit")
    if fhwa_class in ("5", "6", "7"):
        limits += _by_axles(law.dump_service_gross, station, axles, "dump service limit")
    if posting := lowest_posting(station, int(fhwa_class)):
        limits.append(DrawnLimit(posting[0], f"posted on {posting[1]}"))
    return sorted(limits)


def lift_limits(pack: Pack, day: date, station: Station) -> list[DrawnLimit]:
    law, limits = pack.on(day), []
    west = law.western_counties.counties if law.western_counties and not station.interstate else ()
    if law.lift_axle_low and county_key(station.county) not in map(county_key, west):
        limits += [
            DrawnLimit(band.lb, f"minimum from {band.min_gross_lb:,} lb gross")
            for band in law.lift_axle_low.bands
        ]
    if station.lift_axle_share:
        share = law.lift_axle_share
        limits.append(DrawnLimit(share.lb, f"minimum, or {share.percent:g}% of gross if that is less"))
    return sorted(limits)


def _by_axles(
    gross: Gross | None, station: Station, axles: tuple[int, ...], meaning: str
) -> list[DrawnLimit]:
    if not gross or (gross.interstate_only and not station.interstate):
        return []
    pounds = {count: gross.on(count) for count in axles if count >= gross.min_axles}
    if len(pounds) == len(axles) and len(set(pounds.values())) == 1:
        return [DrawnLimit(pounds[axles[0]], meaning)]
    return [DrawnLimit(lb, f"{meaning} on {count} axles") for count, lb in pounds.items()]
