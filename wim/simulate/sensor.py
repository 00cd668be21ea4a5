"""What a station makes of the truth: ordinary error, drift and faulty measurements."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

import numpy as np

from wim.model.record import Record
from wim.simulate.fleet import GROUPS, Floats, Ints

FAULTY_SHARE = 0.006

# Deviations that give ASTM E1318 Type I tolerances: 95% of single axles within 20%, of groups within 15%
# and of gross weights within 10%. The first is exact; the others are fitted, and a test holds them.
_GROSS, _GROUP, _AXLE = 0.10 / 1.96, 0.04, 0.092
_SPACING_FT = 0.08


class Drift(NamedTuple):
    """From `start` on, a lane reads `weight` and `spacing` times what it should."""

    station: str
    start: datetime
    weight: float = 1.0
    spacing: float = 1.0
    lane: int | None = None  # none: every lane
    direction: str | None = None


def weigh(true: Floats, kind: Ints, rng: np.random.Generator) -> Floats:
    """Bouncing moves load between groups and between axles; the gross weight has an error of its own."""
    pitch = np.take_along_axis(rng.normal(0, _GROUP, true.shape), GROUPS[kind], axis=1)
    moving = true * (1 + pitch + rng.normal(0, _AXLE, true.shape))
    gross = true.sum(axis=1) * rng.normal(1, _GROSS, len(true))
    weights: Floats = moving * (gross / moving.sum(axis=1))[:, None]
    return weights


def measure(true_spacings: Floats, rng: np.random.Generator) -> Floats:
    return true_spacings + rng.normal(0, _SPACING_FT, true_spacings.shape)


def _dead_axle(record: Record) -> None:
    record.weights_lb[-1] = 0


def _ghost_axle(record: Record) -> None:
    record.weights_lb.append(record.weights_lb[-1])
    record.spacings_ft.append(0.6)


def _one_axle(record: Record) -> None:
    del record.weights_lb[1:], record.spacings_ft[:]


def _wild_speed(record: Record) -> None:
    record.speed_mph = 160.0


def _off_scale(record: Record) -> None:
    record.flags = ("off_scale",)


def _wrong_gross(record: Record) -> None:
    record.gross_lb = round(sum(record.weights_lb) * 1.2) + 500


FAULTS: tuple[Callable[[Record], None], ...] = (
    *(_dead_axle, _ghost_axle, _one_axle),
    *(_wild_speed, _off_scale, _wrong_gross),
)
