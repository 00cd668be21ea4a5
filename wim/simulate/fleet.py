"""The kinds of vehicle on the simulated road, and what each truly weighs."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wim.model.record import Permit

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Hours = Literal["commuter", "freight", "site", "violator"]


class Body(NamedTuple):
    """Axle weights in thousands of pounds."""

    empty: tuple[float, ...]
    full: tuple[float, ...]
    spacings_ft: tuple[float, ...]


class Kind(NamedTuple):
    name: str
    share: float  # of an average station's vehicles, in percent
    hours: Hours
    body: Body
    load: tuple[float, float]  # mean and deviation; 0 is empty and 1 is full
    lift: Literal["none", "down", "raised"] = "none"
    lift_lb: tuple[float, float] | None = None  # mean and deviation of axle 2, which air pressure sets
    permit: Permit | None = None


MOTORCYCLE = Body((0.25, 0.3), (0.35, 0.55), (4.9,))
CAR = Body((1.7, 1.3), (2.5, 2.4), (9.0,))
PICKUP = Body((2.7, 2.1), (3.2, 3.7), (11.8,))
PICKUP_TRAILER = Body((2.8, 2.4, 0.7, 0.7), (3.0, 3.5, 2.2, 2.2), (11.8, 16.0, 2.8))
BUS = Body((9.0, 15.0), (12.0, 19.5), (25.0,))
BOX = Body((5.0, 6.0), (9.0, 19.0), (17.0,))
THREE_AXLE = Body((10.0, 6.5, 6.3), (14.0, 17.0, 16.8), (15.5, 4.4))
# The full dump truck is the mean of 1,645 on MD 32, from Maryland's 2011 lift axle report.
DUMP = Body((10.5, 4.0, 6.2, 6.1), (13.881, 12.559, 20.696, 20.533), (12.48, 4.26, 4.39))
DUMP_LIFT_UP = Body((11.5, 7.7, 7.6), (17.0, 25.4, 25.269), (16.74, 4.39))
DUMP_LOAD = (1.0, 1_238 / 40_869)  # the report's deviation of gross weight, as a share of the payload
DUMP_LIFT_LB = (12_559, 2_371)
QUINT = Body((11.0, 2.5, 2.5, 6.5, 6.5), (14.0, 7.0, 12.5, 17.0, 17.0), (10.5, 4.2, 4.2, 4.4))
SHORT_SEMI = Body((8.5, 8.0, 4.5, 4.5), (10.0, 19.0, 13.0, 13.0), (13.0, 30.0, 4.1))
SEMI = Body((10.4, 6.4, 6.2, 4.6, 4.6), (11.8, 17.0, 17.0, 17.0, 17.0), (17.0, 4.3, 33.0, 4.1))
NOSE_HEAVY = SEMI._replace(full=(11.8, 21.0, 21.0, 12.0, 12.0))
END_DUMP = SEMI._replace(spacings_ft=(14.0, 4.3, 18.0, 4.1))
TRIDEM = Body(
    (10.5, 6.5, 6.5, 4.0, 4.0, 4.0), (11.8, 15.5, 15.5, 12.4, 12.4, 12.4), (17.0, 4.3, 30.0, 4.3, 4.3)
)
TOKEN_LIFT = TRIDEM._replace(full=(11.8, 17.0, 17.0, 2.5, 16.0, 16.0), empty=(10.5, 6.5, 6.5, 2.0, 5.0, 5.0))
TWINS = Body((9.0, 8.0, 5.5, 5.0, 5.0), (10.5, 18.5, 17.5, 16.5, 16.5), (12.8, 21.5, 9.5, 22.0))
LONG_TWINS = Body(
    (10.0, 5.5, 5.5, 5.5, 5.0, 5.0), (11.5, 11.0, 11.0, 16.0, 15.0, 15.0), (16.5, 4.3, 20.5, 9.5, 22.0)
)
LOWBOY = Body((11.0, *[6.0] * 7), (13.0, *[18.0] * 7), (16.0, 4.5, 4.5, 36.0, 4.5, 4.5, 14.0))
TRAIN = Body((11.0, *[4.0] * 11), (13.0, *[13.0] * 11), (14.0, 4.3, 11.0, *[3.8] * 3, 11.0, *[3.8] * 4))
ODDITY = Body((2.0, 2.5, 2.5), (2.5, 3.5, 3.5), (4.5, 30.0))  # fits no class
HEAVY_HAUL = Permit(gross_lb=140_000, axle_lb=22_000)

KINDS = (
    Kind("motorcycle", 0.5, "commuter", MOTORCYCLE, (0.5, 0.2)),
    Kind("car", 45, "commuter", CAR, (0.4, 0.25)),
    Kind("pickup", 17, "commuter", PICKUP, (0.4, 0.25)),
    Kind("pickup_trailer", 1.2, "commuter", PICKUP_TRAILER, (0.5, 0.2)),
    Kind("bus", 0.6, "commuter", BUS, (0.4, 0.2)),
    Kind("oddity", 0.1, "commuter", ODDITY, (0.5, 0.2)),
    Kind("box", 6.5, "site", BOX, (0.4, 0.2)),
    Kind("three_axle", 1.4, "site", THREE_AXLE, (0.5, 0.25)),
    Kind("dump_empty", 1.2, "site", DUMP_LIFT_UP, (0.02, 0.02), "raised"),
    Kind("dump_part_loaded", 1.0, "site", DUMP, (0.5, 0.2), "down"),
    Kind("dump_loaded", 1.5, "site", DUMP, DUMP_LOAD, "down", DUMP_LIFT_LB),
    Kind("dump_five_axle", 0.05, "site", QUINT, (0.95, 0.04), "down"),
    Kind("short_semi", 2.0, "freight", SHORT_SEMI, (0.45, 0.22)),
    Kind("semi_empty", 4.5, "freight", SEMI, (0.03, 0.04)),
    Kind("semi_part_loaded", 7.0, "freight", SEMI, (0.5, 0.17)),
    Kind("semi_loaded", 6.5, "freight", SEMI, (0.9, 0.05)),
    Kind("tridem", 0.6, "freight", TRIDEM, (0.65, 0.18)),
    Kind("twins", 0.7, "freight", TWINS, (0.6, 0.16)),
    Kind("long_twins", 0.3, "freight", LONG_TWINS, (0.6, 0.16)),
    Kind("heavy_haul", 0.05, "site", LOWBOY, (0.8, 0.08), permit=HEAVY_HAUL),
    Kind("semi_overloaded", 0.45, "violator", SEMI, (1.16, 0.13)),
    Kind("semi_nose_heavy", 0.12, "violator", NOSE_HEAVY, (0.96, 0.08)),
    Kind("semi_too_short", 0.1, "violator", END_DUMP, (0.97, 0.07)),
    Kind("box_overloaded", 0.06, "violator", BOX, (1.55, 0.2)),
    Kind("dump_overloaded", 0.12, "violator", DUMP, (1.2, 0.1), "down", DUMP_LIFT_LB),
    Kind("dump_lift_low", 0.08, "violator", DUMP, DUMP_LOAD, "down", (6_500, 1_500)),
    Kind("dump_lift_raised", 0.1, "violator", DUMP_LIFT_UP, DUMP_LOAD, "raised"),
    Kind("token_lift", 0.03, "violator", TOKEN_LIFT, (1.1, 0.08), "down"),
    Kind("over_permit", 0.02, "violator", LOWBOY, (1.25, 0.1), permit=HEAVY_HAUL),
    Kind("twelve_axles", 0.005, "violator", TRAIN, (0.9, 0.1)),
)

AXLES = np.array([len(kind.body.full) for kind in KINDS])
TRUCK = np.array([kind.hours != "commuter" for kind in KINDS])
VIOLATOR = np.array([kind.hours == "violator" for kind in KINDS])
GROUP_GAP_FT = 8


def _table(rows: list[tuple[float, ...]], width: int) -> Floats:
    return np.array([row + (0.0,) * (width - len(row)) for row in rows])


_EMPTY = _table([kind.body.empty for kind in KINDS], AXLES.max()) * 1000
_FULL = _table([kind.body.full for kind in KINDS], AXLES.max()) * 1000
_SPACINGS = _table([kind.body.spacings_ft for kind in KINDS], AXLES.max() - 1)
_LOAD = np.array([kind.load for kind in KINDS])
_LIFT = np.array([kind.lift_lb or (0, 0) for kind in KINDS])
# Which group each axle of each kind belongs to, numbered from 0.
GROUPS: Ints = np.pad(np.cumsum(_SPACINGS > GROUP_GAP_FT, axis=1, dtype=np.int64), ((0, 0), (1, 0)))


def true_weights(kind: Ints, rng: np.random.Generator) -> Floats:
    """Pounds by vehicle and axle, with zeros past the last axle."""
    load = np.maximum(rng.normal(*_LOAD[kind].T), 0)
    weights: Floats = _EMPTY[kind] + load[:, None] * (_FULL - _EMPTY)[kind]
    gross = weights.sum(axis=1, keepdims=True)

    weights *= rng.normal(1, 0.02, weights.shape)
    weights[:, 0] *= rng.normal(1, 0.06, len(kind))  # engines and fifth wheels differ
    lift = np.where(_LIFT[kind, 0] > 0, np.maximum(rng.normal(*_LIFT[kind].T), 1_000), 0)[:, None]
    weights[:, 1:2] *= lift == 0
    weights *= (gross - lift) / weights.sum(axis=1, keepdims=True)
    weights[:, 1:2] += lift
    return weights


def true_spacings(kind: Ints, rng: np.random.Generator) -> Floats:
    """Feet. Wheelbases vary much more than the gaps within a group."""
    typical: Floats = _SPACINGS[kind]
    spread = np.where(typical > GROUP_GAP_FT, 0.04, 0.015)
    spacings: Floats = typical * (1 + spread * rng.standard_normal(typical.shape).clip(-2.5, 2.5))
    return spacings
