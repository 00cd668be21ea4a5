"""South Dakota's question: what would these trucks, loaded to the legal maximum, do to these bridges?"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from wim.impact import fatigue
from wim.impact.overload import RatedBridges
from wim.impact.trucks import Floats, Trucks, blocks
from wim.model.settings import Settings
from wim.reports.impact.inventory import Listed
from wim.reports.impact.measures import LABEL, Measured, Traffic
from wim.reports.impact.trucks import LIMITS, Future
from wim.reports.tables import Table, counted
from wim.rules.book import Rulebook
from wim.rules.maximum import scale_to_maximum
from wim.screening import Screened

LONGEST_LIFE_YEARS = 1000


def without_bridges(settings: Settings) -> Settings:
    """A station's own posted bridges must not lower what the law allows."""
    stations = {name: replace(station, bridges=()) for name, station in settings.stations.items()}
    return replace(settings, defaults=replace(settings.defaults, bridges=()), stations=stations)


class Outcome(NamedTuple):
    """Of one truck on every bridge, or of every truck on one bridge."""

    label: tuple[object, ...]
    overloaded: float  # a share of the crossings
    worst: float  # overload ratio
    maximum_lb: int | None = None
    life_years: float | None = None


class Study:
    def __init__(self, listed: list[Listed], rulebook: Rulebook, future: Future) -> None:
        self.listed, self.rulebook, self.future, self.traffic = listed, rulebook, future, Traffic()
        self.rated = RatedBridges([each.bridge for each in listed])
        self.scaled = 0
        self.packs: set[str] = set()
        self.overloads, self.worst, self.life_used = np.zeros((3, len(listed)))

    def trucks(self, batches: Iterable[Screened]) -> Iterator[Outcome]:
        """In input order. The figures for the bridges are whole once this ends."""
        for measured in map(Measured, batches):
            self.traffic.add(measured)
            batch = measured.screened.batch
            self.packs.update(self.rulebook.pack(station).name for station in batch.stations)
            factor = scale_to_maximum(batch, measured.screened.seen, self.rulebook)
            factor[[bool(record.permit or record.exemption) for record in batch.records]] = np.nan
            share, worst = np.full((2, len(batch)), np.nan)
            for rows, (P, x) in measured.loads():
                legal = np.flatnonzero(~np.isnan(factor[rows]))
                for some in (legal[block] for block in blocks(len(legal), len(self.listed))):
                    ratios = self._cross(Trucks(P[some] * factor[rows[some], None], x[some]))
                    share[rows[some]], worst[rows[some]] = (ratios > 1).mean(axis=1), ratios.max(axis=1)
            for truck, row in enumerate(measured.rows.tolist()):
                if not np.isnan(share[row]):
                    maximum = int(round(batch.gross[row] * factor[row], -1))
                    yield Outcome(measured.label(truck), share[row], worst[row], maximum)

    def _cross(self, trucks: Trucks) -> Floats:
        """[truck, bridge]"""
        shape = len(trucks.P), len(self.listed)
        ratios = self.rated.ratios(trucks, *np.indices(shape).reshape(2, -1)).reshape(shape)
        self.scaled += len(ratios)
        self.overloads += (ratios > 1).sum(axis=0)
        self.life_used += fatigue.life_used(ratios).sum(axis=0)
        np.maximum(self.worst, ratios.max(axis=0), out=self.worst)
        return ratios

    def bridges(self) -> tuple[list[Outcome], Outcome]:
        """Each bridge, and all of them: their life is that of a bridge with the mean wear, as in the report."""
        usual = self.traffic.daily(self.future.adtt)[0]
        daily = np.array([usual if each.adtt is None else each.adtt for each in self.listed])
        yearly, shares = self.life_used / self.scaled * daily * 365, self.overloads / self.scaled
        lives = [fatigue.years_left(used, self.future.growth) for used in (*yearly, yearly.mean())]
        each = zip(self.rated.names, shares, self.worst, lives, strict=False)
        whole = Outcome(("",), shares.mean(), self.worst.max(), None, lives[-1])
        return [Outcome((name,), share, worst, None, life) for name, share, worst, life in each], whole

    def csv_rows(self, batches: Iterable[Screened]) -> Iterator[list[object]]:
        """A life without end is blank."""

        def row(kind: str, of: Outcome) -> list[object]:
            life = None if of.life_years in (None, np.inf) else round(of.life_years or 0, 1)
            percents = round(of.overloaded * 100, 2), round(max(of.worst - 1, 0) * 100, 2)
            return [kind, of.label[0], of.maximum_lb, *percents, life]

        yield [
            "kind",
            "name",
            "legal_maximum_lb",
            "overloaded_percent",
            "worst_overload_percent",
            "life_years",
        ]
        yield from (row("truck", truck) for truck in self.trucks(batches))
        if self.scaled:
            bridges, whole = self.bridges()
            yield from (row("bridge", bridge) for bridge in bridges)
            yield row("total", whole)

    @property
    def about(self) -> str:
        left = self.traffic.trucks - self.scaled
        unscaled = f" Left out: {left:,} with a permit, an exemption or no legal weight." if left else ""
        under = f" under {', '.join(sorted(self.packs))}" if self.packs else ""
        trucks, bridges = counted(self.scaled, "truck"), counted(len(self.listed), "bridge")
        return f"{trucks} at the legal maximum{under}, on {bridges}.{unscaled} {LIMITS}"

    def tables(self, worst_trucks: list[Outcome], top: int) -> list[Table]:
        if not self.scaled:
            return []
        bridges, whole = self.bridges()
        overloaded = np.count_nonzero(self.overloads)
        totals = [
            ["Bridges that the mean truck overloads", f"{whole.overloaded:.1%}"],
            ["Bridges that any truck overloads", f"{overloaded:,} ({overloaded / len(bridges):.1%})"],
            ["Worst overload", _overload(whole)],
            ["Life at the mean wear, years", _life(whole)],
        ]
        note = (
            f"Life is a new steel bridge's, in fatigue. {self.traffic.daily(self.future.adtt)[1]} "
            f"A bridge's own adtt comes first. Growth: {self.future.growth * 100:g}% a year."
        )
        by_truck = [[*t.label, t.maximum_lb, _of(t, len(bridges)), _overload(t)] for t in worst_trucks]
        weakest = sorted(bridges, key=lambda bridge: (bridge.life_years, -bridge.worst))[:top]
        by_bridge = [[*b.label, _of(b, self.scaled), _overload(b), _life(b)] for b in weakest]
        return [
            Table("All bridges", ["Measure", "Result"], totals, note),
            Table(
                "Worst trucks", [*LABEL, "Legal maximum", "Bridges overloaded", "Worst overload"], by_truck
            ),
            Table(
                "Shortest lives", ["Bridge", "Overloading trucks", "Worst overload", "Life, years"], by_bridge
            ),
        ]


def _of(of: Outcome, crossings: int) -> str:
    return f"{of.overloaded * crossings:,.0f} ({of.overloaded:.1%})"


def _overload(of: Outcome) -> str:
    return f"{max(of.worst - 1, 0):.1%}"


def _life(of: Outcome) -> str:
    years = of.life_years or 0
    return f">{LONGEST_LIFE_YEARS:,}" if years > LONGEST_LIFE_YEARS else f"{years:,.1f}"
