"""`wim bridge`: a span's ratings, its posting and the permit axle loads that it allows."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TextIO

from wim.impact import design, span
from wim.impact.rating import CLOSURE_TONS, TRAIN_SPAN_FT, Girder, Rating
from wim.reports.impact.measures import Measured
from wim.reports.impact.output import write_text
from wim.reports.spreadsheet import write_csv
from wim.reports.tables import Table
from wim.screening import Screened

MOST_TRUCKS = 50  # of each kind in the table: room for Michigan's 28 legal trucks and 20 permit trucks
_UNITS = {fhwa_class: 1 + (fhwa_class >= 8) + (fhwa_class >= 11) for fhwa_class in range(4, 14)}


class Truck(NamedTuple):
    name: str
    tons: float
    moment: float
    units: int | None = None  # none if it is unclassified, or has a permit
    permit_axle_kips: float | None = None


class Row(NamedTuple):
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


def trucks_in(batches: Iterable[Screened], L: float) -> Iterator[Truck]:
    """A record with a permit is a permit truck, judged by its heaviest axle. Any other is taken as legal."""
    for measured in map(Measured, batches):
        found: dict[int, tuple[float, float]] = {}
        for rows, trucks in measured.loads():
            effects = zip(span.moment(trucks, L).tolist(), trucks.P.max(axis=1).tolist(), strict=True)
            found.update(zip(rows.tolist(), effects, strict=True))
        for truck, row in enumerate(measured.rows.tolist()):
            (name, fhwa_class, gross), (M, axle) = measured.label(truck), found[row]
            if measured.screened.batch.records[row].permit:
                yield Truck(name, gross / 2000, M, permit_axle_kips=axle)
            else:
                yield Truck(name, gross / 2000, M, _UNITS.get(fhwa_class or 0))


def rate(girder: Girder, trucks: Iterable[Truck]) -> Iterator[Row]:
    """The design load's ratings, each truck's, the posting of each type that was given, and any closure."""
    load, M = girder.design_load
    for kind, rating in ("inventory", girder.inventory()), ("operating", girder.operating()):
        yield _row(kind, Truck(load, design.HS20_TONS, M), rating, rating.RF * design.HS20_TONS)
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
        yield Row("posting", name, units, allowed_tons=None if tons == math.inf else math.floor(tons + 1e-9))
    tons, name = min(least.values(), default=(girder.operating().RF * design.HS20_TONS, load))
    if tons < CLOSURE_TONS:
        yield Row("closure", name, allowed_tons=0)


def _row(kind: str, truck: Truck, rating: Rating, allowed_tons: float | None = None) -> Row:
    return Row(kind, truck.name, truck.units, truck.tons, truck.moment, *rating, rating.RF, allowed_tons)


def write(out: TextIO, output: str, girder: Girder, trucks: Iterable[Truck]) -> None:
    if output == "csv":
        write_csv(out, [Row._fields])
        write_csv(
            out, ([round(v, 3) if isinstance(v, float) else v for v in row] for row in rate(girder, trucks))
        )
        return
    kinds: dict[str, list[Row]] = {
        kind: [] for kind in ("inventory", "operating", "legal", "permit", "posting", "closure")
    }
    for row in rate(girder, trucks):
        kinds[row.kind].append(row)
        if len(kinds[row.kind]) > MOST_TRUCKS:
            kinds[row.kind].remove(max(kinds[row.kind], key=lambda row: row.rating_factor or 0))
    write_text(out, _about(girder, closed=bool(kinds["closure"])), _tables(girder, kinds))


def _about(girder: Girder, *, closed: bool) -> str:
    method = "load factor" if girder.method == "lfr" else "load and resistance factor"
    return (
        f"CLOSE THE BRIDGE: it carries less than {CLOSURE_TONS} tons. " * closed
        + f"A {girder.span_ft:g} ft simple span, rated in bending by the {method} method. "
        + "The guide asks for a train of legal trucks on so long a span; these are single. "
        * (girder.span_ft >= TRAIN_SPAN_FT)
        + "This replaces no engineer's load rating."
    )


def _tables(girder: Girder, kinds: dict[str, list[Row]]) -> list[Table]:
    service = ["Service II"] * (girder.service_capacity is not None)
    rated = ["Moment, kip-ft", "Load factor", "Rating factor" if girder.method == "lfr" else "Strength"]

    def ratings(row: Row) -> list[str]:
        factors = row.load_factor, row.strength_rating, row.service_rating
        return [f"{row.moment_kip_ft:,.1f}", *(f"{value:,.2f}" for value in factors if value is not None)]

    def tenths(value: float | None) -> str | None:
        return None if value is None else f"{value:,.1f}"

    def available(distribution: float, rows: list[Row]) -> str:
        how = "without impact" if girder.method == "lfr" else "factored and with impact"
        cut = f" These are the {MOST_TRUCKS} lowest; --output csv has all." * (len(rows) == MOST_TRUCKS)
        return f"Available for live load: {girder.available(distribution):,.1f} kip-ft, {how}.{cut}"

    levels = [
        [r.kind.capitalize(), r.load, *ratings(r), tenths(r.allowed_tons)]
        for r in kinds["inventory"] + kinds["operating"]
    ]
    legal = [[r.load, r.units, tenths(r.tons), *ratings(r), tenths(r.allowed_tons)] for r in kinds["legal"]]
    postings = [[r.units, r.allowed_tons, r.load or "none needed: all pass"] for r in kinds["posting"]]
    permits = [[r.load, tenths(r.tons), *ratings(r), tenths(r.allowed_axle_kips)] for r in kinds["permit"]]
    return [
        Table("Design load", ["Level", "Load", *rated, *service, "Tons"], levels),
        Table(
            "Legal trucks",
            ["Truck", "Units", "Tons", *rated, *service, "Allowed tons"],
            legal,
            available(girder.distribution, kinds["legal"]),
        ),
        Table(
            "Posting",
            ["Units", "Tons", "Set by"],
            postings,
            empty="Give the legal trucks, as a file of records or with --truck.",
        ),
        Table(
            "Permit trucks",
            ["Truck", "Tons", *rated, "Allowed axle, kips"],
            permits,
            available(girder.permit_distribution or girder.distribution, kinds["permit"]),
        ),
    ]
