"""`wim impact --bridges` as tables and CSV."""

from collections.abc import Iterable, Iterator

import numpy as np

from wim.reports.impact.trucks import LIMITS
from wim.reports.tables import Table, counted
from wim.screening import Screened
from wim.studies.bridges import BridgeStudy, Outcome
from wim.studies.measures import LABEL

LONGEST_LIFE_YEARS = 1000


class Study(BridgeStudy):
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
