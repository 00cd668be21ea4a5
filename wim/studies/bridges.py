"""South Dakota's question: what would these trucks, loaded to the legal maximum, do to these bridges?"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from wim.formats.bridges import Listed
from wim.impact import fatigue
from wim.impact.overload import RatedBridges
from wim.impact.trucks import Floats, Trucks, blocks
from wim.model.settings import Settings
from wim.rules.book import Rulebook
from wim.rules.maximum import scale_to_maximum
from wim.screening import Screened
from wim.studies.measures import Measured, TrafficForecast, TruckCount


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


class BridgeStudy:
    def __init__(self, listed: list[Listed], rulebook: Rulebook, future: TrafficForecast) -> None:
        self.listed, self.rulebook, self.future, self.traffic = listed, rulebook, future, TruckCount()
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
