"""Finds the units in which a table's trucks are trucks."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wim.formats.values import FEET, POUNDS
from wim.proposal.axles import Table, Undecided

# A unit is proposed if the median truck is in the first range, and by no other unit in the second.
TANDEM_FT = (3.8, 4.7), (3.65, 5.05)
STEERING_LB = (8_300, 16_500), (7_800, 18_000)
LONGEST_GAP_FT = 9, 50
_METRIC = {"kg", "tonnes", "kN", "N", "m", "cm", "mm"}


class Unit(NamedTuple):
    name: str
    scale: float = 1

    @property
    def is_metric(self) -> bool:
        return self.name in _METRIC

    def __str__(self) -> str:
        return self.name if self.scale == 1 else f"{self.scale:g} {self.name}"


_DISTANCES = [*map(Unit, FEET), Unit("ft", 0.1), Unit("m", 0.1)]
_WEIGHTS = [*map(Unit, POUNDS), Unit("lb", 100), Unit("kg", 10), Unit("kg", 100)]


def distance_unit(spacings: Table) -> tuple[Unit, str]:
    """The unit and the reason for it. Raises Undecided."""
    gaps = _trucks(spacings, spacings)
    tandem, longest = np.median(np.where(gaps > 0, gaps, np.inf).min(axis=1)), np.median(gaps.max(axis=1))
    low, high = LONGEST_GAP_FT
    possible = [unit for unit in _DISTANCES if low <= longest * unit.scale * FEET[unit.name] <= high]
    unit, feet = _only(float(tandem), possible, FEET, TANDEM_FT, "a truck's shortest spacing", "a tandem")
    return unit, f"it makes tandems {feet:.1f} ft"


def weight_unit(loads: Table, spacings: Table) -> tuple[Unit, str]:
    """The unit and the reason for it. Raises Undecided."""
    steering = float(np.median(_trucks(loads, spacings)[:, 0]))
    unit, pounds = _only(steering, _WEIGHTS, POUNDS, STEERING_LB, "a truck's first axle", "a steering axle")
    return unit, f"it makes steering axles {pounds:,.0f} lb"


def speed_unit(median: float, metric: bool) -> Unit | None:
    """None if a speed so low could as well be in metres a second."""
    name, low, high = ("km/h", 36, 130) if metric else ("mph", 25, 80)
    return next((Unit(name, scale) for scale in (1, 0.1, 0.01) if low <= median * scale <= high), None)


def _trucks(values: Table, spacings: Table) -> Table:
    """The rows of vehicles with five axles or more, which are never cars, or else with three."""
    axles = 1 + (spacings > 0).sum(axis=1)
    for least in (5, 3):
        rows: Table = values[(axles >= least) & ~np.isnan(values).any(axis=1)]
        if len(rows):
            return rows
    raise Undecided("no vehicle has three axles or more, and two could be a car's or a truck's")


def _only(
    value: float,
    units: list[Unit],
    sizes: Mapping[str, float],
    ranges: tuple[tuple[float, float], ...],
    what: str,
    usual: str,
) -> tuple[Unit, float]:
    measured = {unit: value * unit.scale * sizes[unit.name] for unit in units}
    likely, possible = ([unit for unit in units if low <= measured[unit] <= high] for low, high in ranges)
    if len(possible) > 1:
        raise Undecided(f"{what} is {value:g}, which is {usual} in {' or in '.join(map(str, possible))}")
    if not likely:
        raise Undecided(f"{what} is {value:g}, which is not plainly {usual} in any unit")
    return likely[0], measured[likely[0]]
