"""What holds under every pack: a vehicle's papers, the count of axles, lift axle share and posted bridges."""

from dataclasses import replace

import numpy as np

from wim.model.settings.station import Station
from wim.rules.limits import Limit, LimitKind, Reading, VehiclesUnderLaw
from wim.vehicles.axles import Array
from wim.vehicles.batch import Batch
from wim.vehicles.classes import CLASS_NAMES, UNCLASSIFIED, UNITS

_NO_LIMIT = 10**9


class Permits:
    """By row: what the record says that the vehicle is allowed. Zero where it says nothing."""

    def __init__(self, batch: Batch) -> None:
        self.allowance_lb, self.permit_gross_lb, self.permit_axle_lb = np.zeros((3, len(batch)), np.int64)
        self.exempt = np.zeros(len(batch), bool)
        for row, record in batch.annotated:
            self.allowance_lb[row] = record.allowance_lb or 0
            self.exempt[row] = bool(record.exemption)
            if record.permit:
                self.permit_gross_lb[row] = record.permit.gross_lb or 0
                self.permit_axle_lb[row] = record.permit.axle_lb or 0


def complete(case: VehiclesUnderLaw, papers: Permits, by_law: list[Reading]) -> list[Reading]:
    """A jurisdiction's readings, with what every pack shares. A permit or an exemption closes them."""
    exempt, gross_lb, axle_lb = map(case.of, (papers.exempt, papers.permit_gross_lb, papers.permit_axle_lb))
    permitted = (gross_lb + axle_lb > 0) & ~exempt
    posted = _posted_limit(case)
    shared = posted + _lift_axle_share(case)
    counted = shared + _axle_count(case)
    found = [replace(r, open=r.open & ~(permitted | exempt), limits=r.limits + counted) for r in by_law]
    if permitted.any():
        gross = case.on_vehicle("permit_gross", "The vehicle's permit", gross_lb, gross_lb > 0)
        axle = case.on_axles("permit_axle", "The vehicle's permit", axle_lb, axle_lb > 0)
        found.append(Reading("permit", permitted, [gross, axle, *shared], statutory=False))
    found.append(Reading("exempt", exempt, posted, statutory=False))
    return [reading for reading in found if reading.open.any()]


def tolerance(case: VehiclesUnderLaw) -> tuple[Array, Array] | None:
    """Each vehicle's pounds and share of a limit, of which the greater is forgiven."""
    if not (given := case.law.tolerance):
        return None
    applies = case.gross <= (given.max_gross_lb or _NO_LIMIT)
    if not given.on_interstate:
        applies &= ~case.setting("interstate")
    return applies * given.lb, applies * given.percent / 100


def _axle_count(case: VehiclesUnderLaw) -> list[Limit]:
    if not (count := case.law.axle_count) or case.vehicles.axles <= count.axles:
        return []
    return [
        case.on_vehicle(
            "axle_count", count.citation, count.axles, True, LimitKind.COUNT, case.of(case.batch.axles)
        )
    ]


def _lift_axle_share(case: VehiclesUnderLaw) -> list[Limit]:
    if not (wanted := case.setting("lift_axle_share")).any():
        return []
    share = case.law.lift_axle_share
    required = np.minimum(case.gross * share.percent // 100, share.lb).astype(np.int64)
    applies = wanted & case.seen.is_lift_axle(case.vehicles)
    return [case.on_axles("lift_axle_share", share.citation, required, applies, LimitKind.MINIMUM)]


def _posted_limit(case: VehiclesUnderLaw) -> list[Limit]:
    if not case.batch.by_station(_has_postings).any():
        return []
    postings = case.batch.by_station(_postings)
    place = case.of(case.batch.station), case.of(case.seen.fhwa_class)
    pounds = postings[..., 0].astype(np.int64)[place]
    return [case.on_vehicle("posted_limit", postings[..., 1][place], pounds, pounds < _NO_LIMIT)]


def _has_postings(station: Station) -> bool:
    return any(bridge.posted_tons for bridge in station.bridges)


def lowest_posting(station: Station, fhwa_class: int) -> tuple[int, str] | None:
    """The pounds and the bridge's name. An unclassified vehicle gets a bridge's highest posting, and a car none."""
    if fhwa_class not in (UNCLASSIFIED, *UNITS):
        return None
    postings = [
        (round(2000 * (tons[UNITS[fhwa_class] - 1] if fhwa_class in UNITS else max(tons))), bridge.name)
        for bridge in station.bridges
        if (tons := bridge.posted_tons)
    ]
    return min(postings, default=None)


def _postings(station: Station) -> Array:
    """[class, 2]: the lowest posting and its citation."""
    lowest = (lowest_posting(station, number) or (_NO_LIMIT, "") for number in range(len(CLASS_NAMES)))
    return np.array([(pounds, f"Posted limit of {bridge}") for pounds, bridge in lowest], object)
