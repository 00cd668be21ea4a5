"""Trucks as loads: axle groups, and the same truck with its lift axle the other way."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

GROUP_GAP_FT = 8.005  # at most 8 ft, in whole hundredths
LIFT_KIPS, LIFT_AHEAD_FT = 13.5, 4.3  # a raised lift axle, were it down
_WORKING_SET = 100_000  # numbers in a temporary array: bounds memory, and stays in the cache


class Trucks(NamedTuple):
    """Vehicles with the same number of axles. An axle with no load is off the ground."""

    P: Floats  # [vehicle, axle] kips
    x: Floats  # [vehicle, axle] feet behind the first axle

    @classmethod
    def one(cls, kips: Sequence[float], spacings_ft: Sequence[float]) -> "Trucks":
        return cls(np.array([kips], float), np.cumsum([[0.0, *spacings_ft]], axis=1))

    def pick(self, vehicles: Ints | Bools | slice) -> "Trucks":
        return Trucks(self.P[vehicles], self.x[vehicles])


class Groups(NamedTuple):
    """Every axle group of some trucks, front to back."""

    vehicle: Ints
    kips: Floats
    axles: Ints
    length_ft: Floats


def axle_groups(trucks: Trucks) -> Groups:
    down = trucks.P > 0
    vehicle, P, x = np.nonzero(down)[0], trucks.P[down], trucks.x[down]
    edge = np.ones(len(P) + 1, bool)
    edge[1:-1] = (vehicle[1:] != vehicle[:-1]) | (x[1:] - x[:-1] > GROUP_GAP_FT)
    edges = np.flatnonzero(edge)
    first, end = edges[:-1], edges[1:]
    return Groups(vehicle[first], np.add.reduceat(P, first), end - first, x[end - 1] - x[first])


def lift_up(trucks: Trucks, lifts: Bools, team: Ints) -> Trucks:
    """The load of the `lifts` [vehicle, axle] shared equally by the other axles of the same `team`."""
    team = team + np.arange(len(team))[:, None] * (team.max(initial=0) + 1)
    carriers = ~lifts & (trucks.P > 0)
    load, among = (np.bincount(team.ravel(), each.ravel())[team] for each in (trucks.P * lifts, carriers))
    return Trucks(carriers * (trucks.P + load / np.maximum(among, 1)), trucks.x)


def lift_down(trucks: Trucks) -> Trucks:
    """Three-axle trucks with a fourth axle lowered ahead of the drives, which it relieves by up to half."""
    steer, drives = trucks.P[:, :1], trucks.P[:, 1:]
    carried = drives.sum(axis=1, keepdims=True)
    lift = np.minimum(LIFT_KIPS, carried / 2)
    x = np.insert(trucks.x, 1, np.maximum(trucks.x[:, 1] - LIFT_AHEAD_FT, 0), axis=1)
    return Trucks(np.hstack([steer, lift, drives * (1 - lift / carried)]), x)


def blocks(count: int, numbers_each: int) -> Iterator[slice]:
    """`count` items, a few at a time."""
    size = max(1, _WORKING_SET // numbers_each)
    return (slice(start, start + size) for start in range(0, count, size))
