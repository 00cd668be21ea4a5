"""`wim compare` as tables, CSV and JSON lines."""

from collections.abc import Iterable, Iterator
from typing import Any, TextIO

import msgspec
import numpy as np

from wim.model.screening import Screening
from wim.reports.spreadsheet import write_csv
from wim.reports.terminal import plain, table
from wim.screening import Screened
from wim.screening.verdict import VERDICTS
from wim.studies.comparison import MEASURES, PackComparison
from wim.vehicles.axles import Array
from wim.vehicles.classes import CLASS_NAMES

SHOWN = 20  # changed trucks in the table


class Comparison(PackComparison):
    def write(self, results: Iterable[Screened], output: str, out: TextIO) -> None:
        shown: list[tuple[Screening, ...]] = []
        for first in results:
            each, changed = self.add(first)
            if output == "jsonl":
                for truck in _screenings(each, changed):
                    out.buffer.write(msgspec.json.encode(dict(zip(self.packs, truck, strict=True))) + b"\n")
            elif len(shown) < SHOWN:
                shown += _screenings(each, changed[: SHOWN - len(shown)])
        if output == "csv":
            write_csv(out, [("rules", "fhwa_class", "axles", *MEASURES), *self._rows()])
        elif output == "table":
            out.write("\n\n".join(self._tables(shown)) + "\n")

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        for (fhwa_class, axles), sums in sorted(self.sums.items()):
            for pack, measures in zip(self.packs, sums.tolist(), strict=True):
                yield pack, CLASS_NAMES[fhwa_class], axles, *measures

    def _tables(self, shown: list[tuple[Screening, ...]]) -> Iterator[str]:
        totals = sum(self.sums.values(), np.zeros((len(self.packs), len(MEASURES)), int))
        yield table(
            ("Pack", "Trucks", "Compliant", "Conditional", "Violations", "Alerts", "Excess lb"),
            [(pack, *measures) for pack, measures in zip(self.packs, totals.tolist(), strict=True)],
        )
        violations = MEASURES.index("violations")
        yield "Violations by class and axles\n" + table(
            ("Class", "Axles", "Trucks", *self.packs),
            [
                (CLASS_NAMES[fhwa_class], axles, int(sums[0, 0]), *sums[:, violations].tolist())
                for (fhwa_class, axles), sums in sorted(self.sums.items())
            ],
        )
        if not shown:
            yield "No truck's verdict changes."
            return
        yield f"Verdicts that change from {plain(self.packs[0])}\n" + table(
            ("Pack", "From", "To", "Trucks"),
            [
                (self.packs[pack], VERDICTS[a], VERDICTS[b], n)
                for (pack, a, b), n in sorted(self.changes.items())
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
