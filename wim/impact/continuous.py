"""Moments at the tenth points of a continuous beam of uniform stiffness, by influence lines.

A moment is worst with the truck on the peak of its line, so there is no need to step it across the whole
bridge. Each *case* is one line with a spot at or near its peak, and every axle is put on that spot in turn,
in both directions. The lines around the spots are tabulated once for each bridge.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wim.impact.design import HS20
from wim.impact.trucks import Floats, Ints, Trucks, blocks

_NEAR_PEAK = 0.8  # of a line's peak
_CRITICAL = 0.25  # of the greatest moment of the same sign
_STEPS_A_SPAN = 20
_MAX_STEPS = 200
_MAX_REACH_FT = 400  # no truck is longer


class InfluenceTable(NamedTuple):
    """Influence ordinates [offset, case] for a load `offset - reach` steps past the case's spot."""

    ordinates: Floats
    reach: int
    step_ft: float


def influence_lines(spans: tuple[float, ...]) -> Callable[[Floats, Ints], Floats]:
    """A function of x and i: the sagging moment at tenth point i, from 0, under one kip at x feet."""
    from pycba import BeamAnalysis

    L, n = np.array(spans, float), len(spans)
    # A support's moment is a cubic in the load's place on a span, and nil at its ends: two loads fix it.
    beam = BeamAnalysis(L, 1.0, [-1, 0] * (n + 1))
    thirds = np.zeros((2, n, n + 1))  # [third, loaded span, support]
    for third, loaded in np.ndindex(2, n):
        beam.set_loads([[loaded + 1, 2, 1.0, L[loaded] * (third + 1) / 3, 0]])
        beam.analyze(npts=4)
        thirds[third, loaded, 1:n] = [result.M[-2] for result in beam.beam_results.vRes[:-1]]  # [-1] pads

    def eta(x: Floats, i: Ints) -> Floats:
        along = np.interp(x, np.cumsum([0, *L]), np.arange(n + 1))
        loaded = np.minimum(along.astype(int), n - 1)
        a, own, t = along - loaded, i // 10, i % 10 / 10
        one, two = thirds[:, loaded, own] * (1 - t) + thirds[:, loaded, own + 1] * t
        simple = (loaded == own) * L[own] * np.minimum(a * (1 - t), t * (1 - a))
        return np.asarray(simple + 4.5 * a * (1 - a) * ((2 - 3 * a) * one + (3 * a - 1) * two))

    return eta


def greatest(trucks: Trucks, ordinates: Floats, origin: Ints, reach: Ints, step_ft: Floats) -> Floats:
    """[vehicle, case]. Each vehicle has its own table within `ordinates`, whose spots are at row `origin`."""
    (count, n), cases = trucks.P.shape, ordinates.shape[1]
    result = np.empty((count, cases), np.float32)
    for block in blocks(count, 2 * n * n * cases):
        P, x = trucks.P[block].astype(np.float32), trucks.x[block] / step_ft[block, None]
        far = reach[block, None, None]
        offset = np.clip(x[:, :, None] - x[:, None, :], -far, far)  # [vehicle, axle, axle on the spot]
        below = np.floor(offset)
        row, part = below.astype(np.intp) + origin[block, None, None], (offset - below).astype(np.float32)
        eta, rise = ordinates.take(row, axis=0), ordinates.take(row + 1, axis=0)
        rise -= eta
        rise *= part[..., None]
        eta += rise
        forward, backward = np.einsum("vi,vikc->kvc", P, eta), np.einsum("vi,vkic->kvc", P, eta)
        result[block] = np.maximum(forward, backward).max(axis=0)
    return result


def extremes(trucks: Trucks, spans: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Each vehicle's greatest positive and negative moment, both as positive kip-ft."""
    table, line, _ = _cases(spans)
    M = _on(trucks, table).astype(float)
    return M[:, line > 0].max(axis=1), M[:, line < 0].max(axis=1)


def hs20_table(spans: tuple[float, ...]) -> InfluenceTable:
    """A table whose greatest case is a truck's moment over the HS20 truck's, where that is worst."""
    table, line, hs20 = _cases(spans)
    # Near a point of contraflexure the HS20 truck's moment vanishes, but a girder's strength does not.
    critical = hs20 >= _CRITICAL * np.where(line > 0, hs20[line > 0].max(), hs20[line < 0].max())
    ordinates = table.ordinates.compress(critical, axis=1) / hs20[critical]
    ratios = ordinates[:-1].T.copy()
    # Many cases repeat another, or mirror it, or can never exceed it.
    kept, left, slack = [], np.argsort(-ratios.sum(axis=1)), 1e-4 * ratios.max(axis=1, keepdims=True)
    while len(left):
        kept.append(first := left[0])
        rest = ratios[left] - slack[left]
        left = left[(rest > ratios[first]).any(axis=1) & (rest > ratios[first, ::-1]).any(axis=1)]
    return table._replace(ordinates=ordinates.take(kept, axis=1))


@lru_cache(maxsize=32)
def _cases(spans: tuple[float, ...]) -> tuple[InfluenceTable, Ints, Floats]:
    """The table; each case's tenth point, negated for negative moment; and the HS20 truck's moment there."""
    eta, points = influence_lines(spans), np.arange(1, 10 * len(spans))
    x = np.interp(points / 10, np.arange(len(spans) + 1), np.cumsum([0, *spans]))
    at = eta(x[:, None], points)  # [spot, point]
    sagging = points[points % 10 > 0]
    apart = abs(points[:, None] - points)
    beside_pier = (points % 10 == 0) & (apart >= 2) & (apart <= 6)  # a long truck bears on both sides
    spot, hogging = np.nonzero((at < _NEAR_PEAK * at.min(axis=0)) | beside_pier)
    line, spots = np.r_[sagging, -points[hogging]], x[np.r_[sagging - 1, spot]]

    reach_ft = min(sum(spans), _MAX_REACH_FT)
    step_ft = max(min(spans) / _STEPS_A_SPAN, reach_ft / _MAX_STEPS)
    reach = int(np.ceil(reach_ft / step_ft))
    offsets = np.arange(-reach, reach + 2) * step_ft  # one more, to interpolate towards
    ordinates = np.sign(line) * eta(spots + offsets[:, None], abs(line))
    table = InfluenceTable(ordinates.astype(np.float32), reach, step_ft)

    # The HS20 truck is also stepped all the way: where its moment is small, it may come from another span.
    middle = np.linspace(-14, sum(spans) + 14, 20 * len(spans) + 1)
    axles = eta((middle + HS20.x.T - 14)[..., None], points)  # [axle, step, point]
    stepped = np.concatenate([np.tensordot(P, axles, 1) for P in (HS20.P[0], HS20.P[0, ::-1])])
    hs20 = np.concatenate(
        [np.sign(line) * stepped[:, abs(line) - 1], _on(HS20, table).T * (line[:, None] == line)]
    )
    return table, line, hs20.max(axis=0).astype(np.float32)


def _on(trucks: Trucks, table: InfluenceTable) -> Floats:
    reach = np.full(len(trucks.P), table.reach)
    return greatest(trucks, table.ordinates, reach, reach, np.full(len(reach), table.step_ft))
