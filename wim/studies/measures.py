"""What is worked out for each truck, as seen and with its lift axle the other way."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wim.impact import continuous, deck, design, pavement, span
from wim.impact.observed import as_seen, with_lift_axle_reversed
from wim.impact.overload import RatedBridges
from wim.impact.trucks import Bools, Floats, Ints, Trucks, axle_groups
from wim.model.settings.bridge import Bridge, DesignLoad
from wim.screening import Screened
from wim.vehicles.batch import Batch
from wim.vehicles.lift import SUSPECTED_RAISED

Spans = tuple[float, ...]


class Measure(NamedTuple):
    topic: str
    heading: str
    column: str  # in CSV
    digits: int
    total: np.ufunc = np.fmax  # over many trucks; fmax and fmin pass over NaN


def span_name(spans: Spans) -> str:
    return "+".join(f"{L:g}" for L in spans)


@dataclass(frozen=True)
class Structures:
    """The deck and spans that the engineer asks about. The pavement is in each station's settings."""

    spans: tuple[Spans, ...]
    design: DesignLoad
    deck_in: float
    girders_ft: float

    @cached_property
    def measures(self) -> list[Measure]:
        return [measure for measure, _ in self._each(design.HS20, np.array([[4.42, 9, 2.5]]))]

    def measure(self, trucks: Trucks, batch: Batch, rows: Ints) -> Floats:
        """[vehicle, measure]"""
        names = "structural_number", "slab_in", "terminal_serviceability"
        pavements = np.column_stack([batch.setting(f"esal.{name}", rows) for name in names])
        return np.column_stack([values for _, values in self._each(trucks, pavements)])

    def _each(self, trucks: Trucks, pavements: Floats) -> Iterator[tuple[Measure, Floats]]:
        groups, asphalt, (SN, D, pt) = axle_groups(trucks), np.zeros(len(trucks.P), bool), pavements.T
        for heading, esals in (
            ("Flexible", pavement.esals(groups, asphalt, SN, pt)),
            ("Rigid", pavement.esals(groups, ~asphalt, D, pt)),
            ("Fourth power", pavement.fourth_power(trucks.P)),
        ):
            yield (
                Measure(
                    "Pavement", f"{heading} ESALs", f"esal_{heading.lower().replace(' ', '_')}", 4, np.add
                ),
                esals,
            )

        kips, length = deck.heaviest_group(groups, len(asphalt))
        Ma, Mb = deck.yield_line(kips, length, self.girders_ft)
        yield Measure("Deck", "Yield Ma, lb-ft", "yield_ma_lb_ft", 0), Ma
        yield Measure("Deck", "Yield Mb, lb-ft", "yield_mb_lb_ft", 0), Mb
        yield Measure("Deck", "Group, kips", "group_kips", 2), kips
        capacity = deck.punching_shear(length, self.deck_in)
        yield Measure("Deck", "Punching capacity, kips", "punching_capacity_kips", 2, np.fmin), capacity

        for spans in self.spans:
            name = span_name(spans)
            for heading, column, digits, values in self._on_span(trucks, spans):
                yield Measure(f"{name} ft span", heading, f"span_{name}_ft_{column}", digits), values

    def _on_span(self, trucks: Trucks, spans: Spans) -> Iterator[tuple[str, str, int, Floats]]:
        if len(spans) > 1:
            positive, negative = continuous.extremes(trucks, spans)
            vehicle = np.arange(len(positive))
            yield "Moment, kip-ft", "moment_kip_ft", 1, positive
            yield "Negative, kip-ft", "negative_moment_kip_ft", 1, negative
            yield (
                "Worst / HS20 truck",
                "hs20_ratio",
                3,
                self._rated[spans].ratios(trucks, vehicle, 0 * vehicle),
            )
            return
        L, load = spans[0], self.design
        M, V = span.moment(trucks, L), span.shear(trucks, L)
        live = M / design.moment(load, L)
        yield "Moment, kip-ft", "moment_kip_ft", 1, M
        yield "Shear, kips", "shear_kips", 1, V
        yield f"Moment / {load}", "moment_ratio", 3, live
        yield f"Shear / {load}", "shear_ratio", 3, V / design.shear(load, L)
        yield "With dead load", "total_stress_ratio", 3, design.total_stress(live, load, L)

    @cached_property
    def _rated(self) -> dict[Spans, RatedBridges]:
        return {spans: RatedBridges([Bridge("-", spans, design.HS20_TONS)]) for spans in self.spans}


class Measured:
    """The trucks of one batch: every reliable vehicle but classes 1 to 3, in input order."""

    def __init__(self, screened: Screened) -> None:
        self.screened = screened
        self._is_truck = screened.seen.reliable & ~screened.seen.light
        self.rows = np.flatnonzero(self._is_truck)
        self.raised: Bools = screened.seen.lift_state[self.rows] == SUSPECTED_RAISED

    def loads(self) -> list[tuple[Ints, Trucks]]:
        trucks = (vehicles.where(self._is_truck[vehicles.rows]) for vehicles in self.screened.seen.groups)
        return [(vehicles.rows, as_seen(vehicles)) for vehicles in trucks if len(vehicles.rows)]

    def both_ways(
        self, measure: Callable[[Trucks, Batch, Ints], Floats], width: int
    ) -> tuple[Floats, Floats]:
        """[truck, width] as seen, and with the lift axle the other way (NaN without one)."""
        batch, (seen, other) = self.screened.batch, np.full((2, len(self.rows), width), np.nan)
        for values, loads in (
            (seen, self.loads()),
            (other, with_lift_axle_reversed(batch, self.screened.seen)),
        ):
            for rows, trucks in loads:
                values[np.searchsorted(self.rows, rows)] = measure(trucks, batch, rows)
        return seen, other

    def down_and_up(self, seen: Floats, other: Floats) -> Floats:
        """[2, truck, width], NaN for a truck without a lift axle."""
        either = np.where(self.raised[:, None], [other, seen], [seen, other])
        return np.where(np.isnan(seen + other), np.nan, either)

    def label(self, truck: int) -> tuple[str, int | None, int]:
        """Cells under `LABEL`."""
        row, batch = self.rows[truck], self.screened.batch
        record = batch.records[row]
        name = f"{record.station} {record.id or str(batch.local[row]).replace('T', ' ')}"
        return name, int(self.screened.seen.fhwa_class[row]) or None, int(batch.gross[row])


LABEL = ("Truck", "Class", "Gross, lb")


class TruckCount:
    """How many trucks the files held, and over how many days."""

    def __init__(self) -> None:
        self.trucks = self.others = 0
        self._days: set[tuple[str, int]] = set()

    def add(self, measured: Measured) -> None:
        batch = measured.screened.batch
        self.trucks += len(measured.rows)
        self.others += len(batch) - len(measured.rows)
        days = np.unique(
            np.c_[batch.station, batch.date.astype(int)][measured.screened.seen.reliable], axis=0
        )
        self._days.update((batch.station_ids[station], day) for station, day in days.tolist())

    def daily(self, given: float | None) -> tuple[float, str]:
        """Trucks a day, and a sentence that says where the figure comes from."""
        if given is not None:
            return given, f"Trucks a day: {given:,g}."
        mean = self.trucks / max(len(self._days), 1)
        return mean, f"Trucks a day: {mean:,.1f}, the mean of a station's days with records; or give --adtt."


class TrafficForecast(NamedTuple):
    adtt: float | None  # trucks a day
    growth: float  # a share, each year
    years: int
