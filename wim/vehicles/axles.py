"""Vehicles with the same number of axles, whose weights and gaps make rectangular arrays."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


@dataclass(frozen=True)
class Vehicles:
    """In memory each axle's values lie together: numpy is slow along a short last axis."""

    rows: Array  # [vehicle]: its row in the batch
    weights: Array  # [vehicle, axle] in whole pounds
    gaps: Array  # [vehicle, axle - 1] in whole hundredths of a foot, so that sums are exact

    @property
    def axles(self) -> int:
        return int(self.weights.shape[1])

    def where(self, keep: Array) -> "Vehicles":
        if keep.all():
            return self
        kept = np.flatnonzero(keep)
        return Vehicles(
            self.rows[kept], self.weights.T.take(kept, axis=1).T, self.gaps.T.take(kept, axis=1).T
        )


def hundredths(feet: Array | float) -> Array:
    """Halves go to even as the decimal was written: 4.135 is a half, though its float is not."""
    rounded: Array = np.rint(np.round(np.multiply(feet, 100), 6))
    return rounded.astype(np.int64)


def running_sum(values: Array) -> Array:
    """[vehicle, n + 1]: the sum of each vehicle's first 0 to n values."""
    sums = np.zeros((len(values), values.shape[1] + 1), np.int64, order="F")
    for column in range(values.shape[1]):  # cumsum would go vehicle by vehicle
        np.add(sums[:, column], values[:, column], out=sums[:, column + 1])
    return sums


def group_numbers(gaps: Array, widest: Array | int) -> Array:
    """[vehicle, axle]: each axle's group, from 0. A gap over `widest` hundredths starts the next."""
    return running_sum(gaps > widest)
