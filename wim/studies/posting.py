"""A span's ratings under given trucks, the posting that follows, and whether it must close."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from wim.impact import design, span
from wim.impact.rating import CLOSURE_TONS, Girder, Rating
from wim.screening import Screened
from wim.studies.measures import Measured
from wim.vehicles.classes import UNITS


class RatedTruck(NamedTuple):
    name: str
    tons: float
    moment: float
    units: int | None = None  # none if it is unclassified, or has a permit
    permit_axle_kips: float | None = None


class RatingRow(NamedTuple):
    """Its fields head the CSV."""

    kind: str  # inventory, operating, legal, permit, posting or closure
    load: str
    units: int | None = None
    tons: float | None = None
    moment_kip_ft: float | None = None
    load_factor: float | None = None
    strength_rating: float | None = None
    service_rating: float | None = None
    rating_factor: float | None = None
    allowed_tons: float | None = None
    allowed_axle_kips: float | None = None


def trucks_in(batches: Iterable[Screened], L: float) -> Iterator[RatedTruck]:
    """A record with a permit is a permit truck, judged by its heaviest axle. Any other is taken as legal."""
    for measured in map(Measured, batches):
        found: dict[int, tuple[float, float]] = {}
        for rows, trucks in measured.loads():
            effects = zip(span.moment(trucks, L).tolist(), trucks.P.max(axis=1).tolist(), strict=True)
            found.update(zip(rows.tolist(), effects, strict=True))
        for truck, row in enumerate(measured.rows.tolist()):
            (name, fhwa_class, gross), (M, axle) = measured.label(truck), found[row]
            if measured.screened.batch.records[row].permit:
                yield RatedTruck(name, gross / 2000, M, permit_axle_kips=axle)
            else:
                yield RatedTruck(name, gross / 2000, M, UNITS.get(fhwa_class or 0))


def rate(girder: Girder, trucks: Iterable[RatedTruck]) -> Iterator[RatingRow]:
    """The design load's ratings, each truck's, the posting of each type that was given, and any closure."""
    load, M = girder.design_load
    for kind, rating in ("inventory", girder.inventory()), ("operating", girder.operating()):
        yield _row(kind, RatedTruck(load, design.HS20_TONS, M), rating, rating.RF * design.HS20_TONS)
    least: dict[int, tuple[float, str]] = {}
    for truck in trucks:
        if truck.permit_axle_kips:
            rating = girder.permit(truck.moment, truck.tons)
            yield _row("permit", truck, rating)._replace(allowed_axle_kips=rating.RF * truck.permit_axle_kips)
            continue
        rating = girder.legal(truck.moment, truck.tons)
        tons = girder.posting_tons(rating.RF, truck.tons)
        yield _row("legal", truck, rating, tons and math.floor(tons * 10 + 1e-9) / 10)
        if truck.units:
            own = (math.inf, "") if tons is None else (tons, truck.name)
            least[truck.units] = min(least.get(truck.units, own), own)
    for units, (tons, name) in sorted(least.items()):
        yield RatingRow(
            "posting", name, units, allowed_tons=None if tons == math.inf else math.floor(tons + 1e-9)
        )
    tons, name = min(least.values(), default=(girder.operating().RF * design.HS20_TONS, load))
    if tons < CLOSURE_TONS:
        yield RatingRow("closure", name, allowed_tons=0)


def _row(kind: str, truck: RatedTruck, rating: Rating, allowed_tons: float | None = None) -> RatingRow:
    return RatingRow(
        kind, truck.name, truck.units, truck.tons, truck.moment, *rating, rating.RF, allowed_tons
    )
