"""Each truck's effects and their totals: every truck as CSV, or the worst as tables."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, get_args

import numpy as np

from wim.impact import design, pavement, span
from wim.impact.trucks import Floats, Trucks
from wim.model.settings.bridge import DesignLoad, Esal
from wim.reports.tables import Table, counted
from wim.screening import Screened
from wim.studies.measures import LABEL, Measure, Measured, Structures, TrafficForecast, TruckCount
from wim.vehicles.lift import LIFT_STATES

PLOT_SPANS_FT = (10, 15, 20, 25, 30, 40, 50, 60, 80, 100, 125, 150, 175, 200)
DESIGN_LOADS: tuple[DesignLoad, ...] = get_args(DesignLoad)
LIMITS = "Screening estimates from weights taken in motion. They replace no load rating or pavement design."


def csv_rows(batches: Iterable[Screened], structures: Structures) -> Iterator[list[object]]:
    """A row for each truck, and last their total: the sum of ESALs and the worst of the rest."""
    measures = structures.measures
    about = [
        "station",
        "time",
        "id",
        "fhwa_class",
        "gross_lb",
        "lift",
        "bridge",
        "overload_ratio",
        "other_way",
    ]
    yield [*about, *(m.column + way for m in measures for way in ("", "_other_way"))]
    digits = np.repeat([m.digits for m in measures], 2).tolist()
    total: Floats = np.zeros((0, len(measures)))
    for measured in map(Measured, batches):
        screened, rows = measured.screened, measured.rows
        seen, other = measured.both_ways(structures.measure, len(measures))
        total = _total(np.vstack([total, seen]), measures)
        pairs = np.stack([seen, other], axis=2).reshape(len(rows), len(digits))
        way = np.where(np.isnan(other[:, 0]), "", np.where(measured.raised, "lift_down", "lift_up"))
        columns = (
            screened.seen.fhwa_class[rows],
            screened.batch.gross[rows],
            screened.seen.lift_state[rows],
            way,
        )
        figures = zip(
            *(column.round(n).tolist() for column, n in zip(pairs.T, digits, strict=True)), strict=True
        )
        for record, impact, values, fhwa_class, gross, lift, turned in zip(
            screened.batch.as_screened(rows),
            screened.effects.impacts(rows),
            figures,
            *(c.tolist() for c in columns),
            strict=True,
        ):
            bridge = (
                (impact.bridge.name, impact.bridge.overload_ratio) if impact and impact.bridge else ("", "")
            )
            whose = record.station, record.time, record.id, fhwa_class or None, gross, LIFT_STATES[lift]
            yield [*whose, *bridge, turned, *values]
    for totals in total.tolist():
        cells = [
            cell for m, value in zip(measures, totals, strict=True) for cell in (round(value, m.digits), "")
        ]
        yield ["total", *[""] * (len(about) - 1), *cells]


def _total(values: Floats, measures: list[Measure]) -> Floats:
    """One row, or none if there are no trucks."""
    if not len(values):
        return values
    return np.array([[m.total.reduce(column) for m, column in zip(measures, values.T, strict=True)]])


def _plotted_moments(trucks: Trucks, *_: object) -> Floats:
    return np.column_stack([span.moment(trucks, L) for L in PLOT_SPANS_FT])


def _figure(value: float, digits: int) -> str | None:
    return None if np.isnan(value) else f"{value:,.{digits}f}"


class _Truck(NamedTuple):
    label: tuple[object, ...]
    seen: Floats
    other: Floats
    raised: bool


class Summary:
    """Holds totals and each topic's `top` trucks, however many it is given."""

    def __init__(self, batches: Iterable[Screened], structures: Structures, top: int) -> None:
        self.structures, self.measures, self.traffic = structures, structures.measures, TruckCount()
        self.topics: dict[str, list[int]] = {}  # each is ranked by its first measure
        for index, measure in enumerate(self.measures):
            self.topics.setdefault(measure.topic, []).append(index)
        self.worst: dict[str, list[_Truck]] = {topic: [] for topic in self.topics}
        self.total: Floats = np.zeros((0, len(self.measures)))
        self.lift_sums = np.zeros((2, len(self.measures)))  # down, up
        self.lift_counts = np.zeros(len(self.measures), int)
        self.envelopes = np.zeros((3, len(PLOT_SPANS_FT)))  # as seen; of those with a lift axle, down and up
        for screened in batches:
            self._add(Measured(screened), top)

    def _add(self, measured: Measured, top: int) -> None:
        self.traffic.add(measured)
        seen, other = measured.both_ways(self.structures.measure, len(self.measures))
        self.total = _total(np.vstack([self.total, seen]), self.measures)
        for topic, (by, *_) in self.topics.items():
            ranked = [i for i in np.argsort(-seen[:, by], kind="stable")[:top] if not np.isnan(seen[i, by])]
            new = [
                _Truck(measured.label(i), seen[i].copy(), other[i].copy(), measured.raised[i]) for i in ranked
            ]
            self.worst[topic] = sorted(self.worst[topic] + new, key=lambda truck: -truck.seen[by])[:top]

        down_and_up = measured.down_and_up(seen, other)
        self.lift_sums += np.nansum(down_and_up, axis=1)
        self.lift_counts += np.count_nonzero(~np.isnan(down_and_up[0]), axis=0)

        seen, other = measured.both_ways(_plotted_moments, len(PLOT_SPANS_FT))
        greatest = np.fmax.reduce(np.stack([seen, *measured.down_and_up(seen, other)]), axis=1, initial=0)
        np.maximum(self.envelopes, greatest, out=self.envelopes)

    @property
    def about(self) -> str:
        others = f" Left out: {self.traffic.others:,} light or unreliable." if self.traffic.others else ""
        return f"{counted(self.traffic.trucks, 'truck')}.{others} {LIMITS}"

    def tables(self, future: TrafficForecast, esal: Esal) -> list[Table]:
        if not self.traffic.trucks:
            return []
        return [
            *map(self._topic, self.topics),
            self._design_loads(),
            self._lift(),
            self._period(future, esal),
        ]

    def _topic(self, topic: str) -> Table:
        def cells(values: Floats) -> list[str | None]:
            return [_figure(values[index], self.measures[index].digits) for index in self.topics[topic]]

        rows: list[list[object]] = []
        for truck in self.worst[topic]:
            rows.append([*truck.label, *cells(truck.seen)])
            if not np.isnan(truck.other[0]):
                rows.append(
                    [
                        f"... with lift axle {'down' if truck.raised else 'up'}",
                        None,
                        None,
                        *cells(truck.other),
                    ]
                )
        whole = "Total" if topic == "Pavement" else "Worst"
        rows.append(
            [f"{whole} of {counted(self.traffic.trucks, 'truck')}", None, None, *cells(self.total[0])]
        )
        notes = {
            "Pavement": "An ESAL is the wear of one 18,000 lb axle.",
            "Deck": f"Under the heaviest group of two or more axles, on a deck {self.structures.deck_in:g} in "
            f"deep with girders {self.structures.girders_ft:g} ft apart. Less punching capacity is worse.",
        }
        header = [*LABEL, *(self.measures[index].heading for index in self.topics[topic])]
        return Table(topic, header, rows, notes.get(topic, ""))

    def _design_loads(self) -> Table:
        rows = []
        for (L,) in (spans for spans in self.structures.spans if len(spans) == 1):
            worst = self.total[0, self.topics[f"{L:g} ft span"][:2]]
            for name, effect, most in zip(
                ("Moment", "Shear"), (design.moment, design.shear), worst, strict=True
            ):
                loads = [effect(load, L) for load in DESIGN_LOADS]
                rows.append(
                    [f"{L:g} ft", name, f"{most:,.1f}", *(f"{n:,.1f} ({most / n:.0%})" for n in loads)]
                )
        note = "Kip-ft and kips in one lane, without impact. In brackets, the worst truck as a share of that load."
        return Table("Design loads", ["Span", "Effect", "Worst truck", *DESIGN_LOADS], rows, note)

    def _lift(self) -> Table:
        rows = [
            [m.topic, m.heading, _figure(down / n, m.digits), _figure(up / n, m.digits), f"{up / down:.2f}"]
            for m, n, down, up in zip(self.measures, self.lift_counts, *self.lift_sums, strict=True)
            if n and "ratio" not in m.column
        ]
        note = (
            f"The mean of {counted(self.lift_counts[0], 'truck')} with a lift axle seen or suspected raised."
        )
        return Table("Lift axle down and up", ["On", "Effect", "Down", "Up", "Up / down"], rows, note)

    def _period(self, future: TrafficForecast, esal: Esal) -> Table:
        daily, source = self.traffic.daily(future.adtt)
        rows = []
        for name, total, initial in zip(
            ("Flexible", "Rigid"), self.total[0, :2], pavement.INITIAL_SERVICEABILITY, strict=True
        ):
            each = total / self.traffic.trucks
            period = pavement.design_esals(daily, each, future.growth, future.years)
            left = pavement.serviceability(initial, esal.terminal_serviceability, future.years)
            rows.append([name, f"{each:,.4f}", f"{period:,.0f}", f"{initial:.2f}", f"{left:.2f}"])
        header = ["Pavement", "ESALs a truck", "ESALs in the period", "Serviceability new", "At the end"]
        note = (
            f"{source} Growth: {future.growth * 100:g}% a year. Serviceability is what weather alone leaves, if it "
            f"wears the pavement out in {pavement.LIFE_YEARS} years."
        )
        return Table(f"Design period of {counted(future.years, 'year')}", header, rows, note)
