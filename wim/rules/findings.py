"""Compares what was measured with each limit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wim.rules.common import Permits, tolerance
from wim.rules.law import Fine
from wim.rules.limits import READINGS, RULES, Limit, LimitKind, Reading, VehiclesUnderLaw
from wim.vehicles.axles import Array


class Findings(NamedTuple):
    """Arrays by finding."""

    row: Array
    reading: Array  # indexes READINGS
    rule: Array  # indexes RULES
    kind: Array
    first: Array  # axle indexes, from 0
    last: Array
    measured: Array
    limit: Array  # with the vehicle's allowance
    threshold: Array  # the limit with the statute's tolerance
    fine_usd: Array  # as if it stood alone; NaN without an estimate
    citation: Array

    @property
    def excess(self) -> Array:
        excess: Array = np.abs(self.measured - self.limit)
        return excess

    def take(self, which: Array) -> "Findings":
        return Findings(*(column[which] for column in self))


def join(parts: list[Findings]) -> Findings:
    kinds = [np.int64] * 6 + [float, np.int64, np.int64, float, object]
    empty = [np.empty(0, kind) for kind in kinds]
    return Findings(*map(np.concatenate, zip(empty, *parts, strict=True)))


def broken(case: VehiclesUnderLaw, papers: Permits, reading: Reading, limit: Limit) -> Array:
    """[vehicle, run]: beyond the limit, before any tolerance."""
    if limit.kind == LimitKind.MINIMUM:
        beyond = limit.measured < limit.limit
    elif limit.kind == LimitKind.MAXIMUM:
        beyond = limit.measured - case.of(papers.allowance_lb) > limit.limit
    else:
        beyond = limit.measured > limit.limit
    found: Array = beyond & limit.applies & reading.open
    return found


def find(case: VehiclesUnderLaw, papers: Permits, reading: Reading) -> Iterator[Findings]:
    """The limits of one reading that are broken, after any allowance and tolerance, with their fines."""
    forgiven = tolerance(case) if reading.statutory else None
    for limit in reading.limits:
        if not (beyond := broken(case, papers, reading, limit)).any():
            continue
        vehicle, run = np.nonzero(beyond)
        first, last, measured, pounds, citation = (
            np.broadcast_to(values, beyond.shape)[vehicle, run]
            for values in (
                limit.first,
                limit.last,
                limit.measured,
                limit.limit,
                np.asarray(limit.citation, object),
            )
        )
        rows, threshold = case.vehicles.rows[vehicle], pounds
        fine = np.full(len(rows), limit.fine_usd or np.nan)
        if limit.kind == LimitKind.MAXIMUM:
            threshold = pounds = pounds + papers.allowance_lb[rows]
            if forgiven:
                share = np.round(forgiven[1][vehicle, 0] * pounds, 6).astype(np.int64)
                threshold = pounds + np.maximum(forgiven[0][vehicle, 0], share)
            if reading.statutory and case.law.fine:
                fine = _fine_usd(case.law.fine, measured - threshold)
        codes = np.repeat(
            [[READINGS.index(reading.name)], [RULES.index(limit.rule)], [limit.kind]], len(rows), axis=1
        )
        found = Findings(
            rows, codes[0], codes[1], codes[2], first, last, measured, pounds, threshold, fine, citation
        )
        yield found.take(measured > threshold) if limit.kind == LimitKind.MAXIMUM else found


def _fine_usd(fine: Fine, excess: Array) -> Array:
    """Each rate applies to the pounds in its own band."""
    starts = np.array([rate.over_lb for rate in fine.rates])
    in_band = np.clip(excess[:, None] - starts, 0, np.diff(starts, append=np.inf))
    dollars: Array = in_band @ np.array([rate.cents_per_lb for rate in fine.rates]) / 100
    return dollars
