"""The simulated stations: how much of each kind of traffic passes them, when, and in which lane."""

from typing import get_args

import numpy as np
from numpy.typing import NDArray

from wim.simulate.fleet import KINDS, TRUCK, Floats, Hours, Ints

VEHICLES_A_DAY = 10_000  # at an average station; Maryland's report counted 309,450 in a month on MD 32

_HOURS = np.array([get_args(Hours).index(kind.hours) for kind in KINDS])
_SHARES = np.array([kind.share for kind in KINDS]) / sum(kind.share for kind in KINDS)
_DIRECTIONS = (("E", "W"), ("N", "S"), ("W", "W"), ("S", "S"))


def _peak(hour: float, width: float) -> Floats:
    distance = (np.arange(24) + 0.5 - hour + 12) % 24 - 12
    peak: Floats = np.exp(-0.5 * (distance / width) ** 2)
    return peak


def _weeks(rng: np.random.Generator) -> Floats:
    """One station's traffic by `Hours` and hour of the week, from Monday 00:00. Each row averages 1."""
    shift = rng.uniform(-1, 1)
    commuter = 0.04 + 0.6 * _peak(13, 4.5) + 0.6 * _peak(7.5 + shift, 1.2) + 0.7 * _peak(17 + shift, 1.6)
    freight = 0.3 + _peak(12 + 2 * shift, 4.5)
    site = 0.02 + _peak(8.5 + shift, 2) + _peak(13 + shift, 2.2)
    violator = 0.08 + 0.25 * _peak(11, 4) + _peak(rng.uniform(3, 22), 1.8)
    weeks = np.array(
        [
            np.outer([1, 1, 1, 1.03, 1.12, 0.85, 0.7], commuter),
            np.outer([1, 1.1, 1.1, 1.08, 0.95, 0.45, 0.4], freight),
            np.outer([1, 1.05, 1.05, 1.05, 0.95, 0.3, 0.06], site),
            np.outer(rng.lognormal(0, 0.4, 7) * [1, 1, 1, 1, 1, 0.5, 0.25], violator),
        ]
    ).reshape(4, 168)
    return weeks / weeks.mean(axis=1, keepdims=True)  # type: ignore[no-any-return]


class SimulatedRoads:
    """A station's character comes from its number alone, so it is the same road under every seed."""

    def __init__(self, stations: int) -> None:
        rngs = [np.random.default_rng(number) for number in range(stations)]
        self.names = np.array([f"SIM{number + 1:02}" for number in range(stations)], object)
        self._weeks = np.array([_weeks(rng) for rng in rngs])
        mix = np.array([rng.lognormal(0, 0.3) * rng.lognormal(0, [0.1, 0.25, 0.35, 0.4]) for rng in rngs])
        self._hourly = VEHICLES_A_DAY / 24 * _SHARES * mix[:, _HOURS] * np.exp(-0.07)  # undoes `mix`'s mean
        self._lanes = np.array([rng.choice([2, 2, 3]) for rng in rngs])
        self._mph = np.array([rng.uniform(54, 66) for rng in rngs])

    def expected(self, hour_of_week: int) -> Floats:
        """Vehicles in that hour, by station and kind."""
        expected: Floats = self._hourly * self._weeks[:, _HOURS, hour_of_week]
        return expected

    def directions(self, station: Ints, rng: np.random.Generator) -> NDArray[np.object_]:
        side = rng.integers(2, size=len(station))
        return np.array(_DIRECTIONS, object)[station % len(_DIRECTIONS), side]

    def lanes(self, station: Ints, kind: Ints, rng: np.random.Generator) -> Ints:
        """Lane 1 is the slow lane, to which most trucks keep."""
        return np.minimum(rng.geometric(np.where(TRUCK[kind], 0.8, 0.45)), self._lanes[station])  # type: ignore[no-any-return]

    def speeds(self, station: Ints, kind: Ints, lane: Ints, rng: np.random.Generator) -> Floats:
        speeds: Floats = rng.normal(self._mph[station] + 3 * lane - 5 * TRUCK[kind], 4)
        return speeds
