"""The same trucks under several packs: `wim compare`."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TextIO

import msgspec
import numpy as np

from wim.model.errors import WimError
from wim.model.screening import Screening
from wim.model.settings import Settings
from wim.reports.spreadsheet import write_csv
from wim.reports.terminal import plain, table
from wim.screening import Engine, Screened
from wim.screening.verdict import COMPLIANT, CONDITIONAL, VERDICTS, VIOLATION
from wim.vehicles.axles import Array
from wim.vehicles.classes import CLASS_NAMES

MEASURES = ("trucks", "compliant", "conditional", "violations", "alerts", "excess_lb")
SHOWN = 20  # changed trucks in the table


class Comparison:
    """Trucks are the reliable vehicles but for classes 1 to 3. Changes are counted from the first pack."""

    def __init__(self, settings: Settings, packs: Sequence[str]) -> None:
        if len(packs) < 2 or len(set(packs)) < len(packs):
            raise WimError("give two or more different packs, such as --rules federal --rules maryland")
        self.packs = packs
        self.first, *others = [settings.with_rules(pack) for pack in packs]
        self._others = [(other, Engine(other)) for other in others]
        self._sums: dict[tuple[int, int], Array] = defaultdict(
            lambda: np.zeros((len(packs), len(MEASURES)), int)
        )
        self._changes: Counter[tuple[int, int, int]] = Counter()  # by pack, the first's verdict, its own

    def write(self, results: Iterable[Screened], output: str, out: TextIO) -> None:
        shown: list[tuple[Screening, ...]] = []
        for first in results:
            each = [first, *(engine.screen(first.batch.under(other)) for other, engine in self._others)]
            changed = self._count(each)
            if output == "jsonl":
                for truck in _screenings(each, changed):
                    out.buffer.write(msgspec.json.encode(dict(zip(self.packs, truck, strict=True))) + b"\n")
            elif len(shown) < SHOWN:
                shown += _screenings(each, changed[: SHOWN - len(shown)])
        if output == "csv":
            write_csv(out, [("rules", "fhwa_class", "axles", *MEASURES), *self._rows()])
        elif output == "table":
            out.write("\n\n".join(self._tables(shown)) + "\n")

    def _count(self, each: list[Screened]) -> Array:
        """Adds one batch, and returns the rows whose verdict is not the same under every pack."""
        seen, axles = each[0].seen, each[0].batch.axles
        trucks = np.flatnonzero(seen.reliable & ~seen.light)
        kinds, kind = np.unique(
            np.column_stack([seen.fhwa_class, axles])[trucks], axis=0, return_inverse=True
        )
        verdicts = np.array([screened.judged.verdict[trucks] for screened in each])  # [pack, truck]
        sums = np.zeros((len(kinds), len(each), len(MEASURES)), int)
        for pack, (screened, verdict) in enumerate(zip(each, verdicts, strict=True)):
            counted = [
                np.ones_like(verdict),
                *(verdict == one for one in (COMPLIANT, CONDITIONAL, VIOLATION)),
            ]
            measures = np.column_stack(
                [*counted, screened.judged.alert[trucks], screened.judged.excess_lb[trucks]]
            )
            np.add.at(sums[:, pack], kind, measures)
            differs = verdict != verdicts[0]
            pairs = zip(verdicts[0, differs].tolist(), verdict[differs].tolist(), strict=True)
            self._changes.update((pack, *pair) for pair in pairs)
        for (fhwa_class, count), more in zip(kinds.tolist(), sums, strict=True):
            self._sums[fhwa_class, count] += more
        changed: Array = trucks[(verdicts != verdicts[0]).any(axis=0)]
        return changed

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        for (fhwa_class, axles), sums in sorted(self._sums.items()):
            for pack, measures in zip(self.packs, sums.tolist(), strict=True):
                yield pack, CLASS_NAMES[fhwa_class], axles, *measures

    def _tables(self, shown: list[tuple[Screening, ...]]) -> Iterator[str]:
        totals = sum(self._sums.values(), np.zeros((len(self.packs), len(MEASURES)), int))
        yield table(
            ("Pack", "Trucks", "Compliant", "Conditional", "Violations", "Alerts", "Excess lb"),
            [(pack, *measures) for pack, measures in zip(self.packs, totals.tolist(), strict=True)],
        )
        violations = MEASURES.index("violations")
        yield "Violations by class and axles\n" + table(
            ("Class", "Axles", "Trucks", *self.packs),
            [
                (CLASS_NAMES[fhwa_class], axles, int(sums[0, 0]), *sums[:, violations].tolist())
                for (fhwa_class, axles), sums in sorted(self._sums.items())
            ],
        )
        if not shown:
            yield "No truck's verdict changes."
            return
        yield f"Verdicts that change from {plain(self.packs[0])}\n" + table(
            ("Pack", "From", "To", "Trucks"),
            [
                (self.packs[pack], VERDICTS[a], VERDICTS[b], n)
                for (pack, a, b), n in sorted(self._changes.items())
            ],
        )
        yield "The first trucks whose verdict changes (--output jsonl lists all)\n" + table(
            ("Time", "Station", "Class", "Gross lb", *self.packs),
            [
                (f"{s.record.time:%Y-%m-%d %H:%M:%S}", s.record.station, s.fhwa_class, s.gross_lb, *verdicts)
                for s, verdicts in ((truck[0], [under.verdict for under in truck]) for truck in shown)
            ],
        )


def _screenings(each: list[Screened], rows: Array) -> Iterator[tuple[Screening, ...]]:
    return zip(*(screened.screenings(rows) for screened in each), strict=True)
