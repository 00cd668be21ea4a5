"""Sums a batch's rows into the aggregates of their station and month."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from wim.model.monthly import Monthly
from wim.vehicles.axles import Array
from wim.vehicles.batch import Batch

MonthsByKey: TypeAlias = dict[str, Monthly]  # by Monthly.key


def month_of(totals: MonthsByKey, station: str, month: str) -> Monthly:
    key = f"{station}|{month}"
    if key not in totals:
        totals[key] = Monthly(station, month)
    return totals[key]


class Cells:
    """Each row's aggregate. `rows` is a mask or row numbers; labels and amounts are for those rows alone."""

    def __init__(self, totals: MonthsByKey, batch: Batch, local: Array) -> None:
        stations = len(batch.station_ids)
        months = local.astype("datetime64[M]").astype(np.int64)
        distinct, self.cell = np.unique(months * stations + batch.station, return_inverse=True)
        names = (distinct // stations).astype("datetime64[M]").astype(str).tolist()
        ids = [batch.station_ids[station] for station in (distinct % stations).tolist()]
        self.months = [month_of(totals, station, month) for station, month in zip(ids, names, strict=True)]

    def sums(
        self, rows: Array | slice, labels: Array | int = 0, amounts: Array | None = None
    ) -> Iterator[Any]:
        """Each aggregate and label with its count, or its sum of amounts, if that is not zero."""
        width = int(np.max(labels, initial=0)) + 1
        keys, sums = _sum_by_key(self.cell[rows] * width + labels, amounts)
        months = [self.months[cell] for cell in (keys // width).tolist()]
        return zip(months, (keys % width).tolist(), sums.tolist(), strict=True)

    def count(self, field: str, rows: Array | slice, part: str | None = None) -> None:
        for month, _, count in self.sums(rows):
            owner = getattr(month, part) if part else month
            setattr(owner, field, getattr(owner, field) + count)

    def count_by(self, field: str, rows: Array | slice, labels: Array, names: Sequence[str]) -> None:
        for month, label, count in self.sums(rows, labels):
            table, name = getattr(month, field), names[label]
            table[name] = table.get(name, 0) + count

    def sum_by(
        self, field: str, rows: Array | slice, labels: Array, names: Sequence[str], amounts: Array
    ) -> None:
        """Amounts must have at most six decimals: rounding to those makes a sum the same in any order."""
        for month, label, amount in self.sums(rows, labels, amounts):
            table, name = getattr(month, field), names[label]
            table[name] = round(table.get(name, 0) + amount, 6)


def _sum_by_key(keys: Array, amounts: Array | None) -> tuple[Array, Array]:
    distinct = None
    if keys.max(initial=0) > 8 * len(keys):  # too sparse for a counter each
        distinct, keys = np.unique(keys, return_inverse=True)
    sums = np.bincount(keys, amounts)
    found = np.flatnonzero(sums != 0)
    return found if distinct is None else distinct[found], sums[found]
