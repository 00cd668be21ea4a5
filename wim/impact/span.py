"""The greatest moment and end shear on a simple span `L` feet long, exactly."""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from wim.impact.trucks import Floats, Ints, Trucks, blocks


def moment(trucks: Trucks, L: Floats | float, q: float = 0.0) -> Floats:
    """Kip-ft for each vehicle, with `q` kips a foot along the whole span as well.

    The greatest moment is under some axle k, while a run of axles a..b is on the span. If they weigh W, and
    those ahead of k and behind it have moments A and B about it, that is (WL + A - B)² / 4WL - A. Choosing
    a run that is not the one on the span only gives less, so the answer is the greatest over all a, k, b.
    """
    a, k, b = _runs(trucks.P.shape[1])
    L = np.broadcast_to(L, len(trucks.P))
    greatest = np.empty(len(L))
    for block in blocks(len(L), 8 * len(k)):
        P, x, span = trucks.P[block].T, np.ascontiguousarray(trucks.x[block].T), L[block]  # [axle, vehicle]
        load, turning = np.zeros((2, len(P) + 1, len(span)))
        np.cumsum(P, axis=0, out=load[1:])
        np.cumsum(P * x, axis=0, out=turning[1:])
        ahead, behind, at = load[k] - load[a], load[b + 1] - load[k], x[k]
        A = ahead * at - (turning[k] - turning[a])
        B = turning[b + 1] - turning[k] - behind * at
        WL = np.maximum(ahead + behind + q * span / 2, 1e-9) * span
        M = (WL + A - B) ** 2 / (4 * WL) - A
        greatest[block] = (M * (x[b] - x[a] <= span)).max(axis=0)
    return greatest


def shear(trucks: Trucks, L: float) -> Floats:
    """Kips for each vehicle: the worst of each axle on each support."""
    greatest = np.zeros(len(trucks.P))
    for on_support in trucks.x.T:
        d = trucks.x - on_support[:, None]
        V = trucks.P * np.maximum(1 - abs(d) / L, 0)
        greatest = np.max([greatest, (V * (d >= 0)).sum(axis=1), (V * (d <= 0)).sum(axis=1)], axis=0)
    return greatest


@cache
def _runs(axles: int) -> Ints:
    return np.array(list(combinations_with_replacement(range(axles), 3))).T
