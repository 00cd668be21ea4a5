"""AASHTO's design loads on a simple span, and the overstress of a span designed for one."""

import numpy as np

from wim.impact import span
from wim.impact.trucks import Floats, Trucks
from wim.model.settings.bridge import DesignLoad

HS20 = Trucks.one([8, 32, 32], [14, 14])
HS20_TONS = 36
LANE_KLF, LANE_MOMENT_KIPS, LANE_SHEAR_KIPS = 0.64, 18, 26

_H20 = Trucks.one([8, 32], [14])
_TANDEM = Trucks.one([25, 25], [4])
_STANDARD = {"H15": (_H20, 0.75), "H20": (_H20, 1.0), "HS15": (HS20, 0.75), "HS20": (HS20, 1.0)}

# Table 6 of Michigan's 1963 report: dead load as a percentage of the total.
_TABLE_6_FT = (20, 30, 40, 50, 60, 80, 100, 125, 150, 175)
_DEAD_PERCENT = {
    "H15": (40, 48, 55, 62, 65, 67, 68, 71, 75, 78),
    "HS20": (32, 36, 41, 46, 51, 59, 59, 64, 69, 72),
}


def moment(load: DesignLoad, L: float, IM: float = 0.0) -> float:
    """Kip-ft in one lane. `IM` is HL-93's dynamic allowance, which its lane load does not get."""
    if load == "HL-93":
        return max(span.moment(Trucks(P * (1 + IM), x), L, LANE_KLF).item() for P, x in (HS20, _TANDEM))
    truck, scale = _STANDARD[load]
    return scale * max(span.moment(truck, L).item(), LANE_KLF * L**2 / 8 + LANE_MOMENT_KIPS * L / 4)


def shear(load: DesignLoad, L: float) -> float:
    """Kips in one lane."""
    if load == "HL-93":
        return max(span.shear(truck, L).item() for truck in (HS20, _TANDEM)) + LANE_KLF * L / 2
    truck, scale = _STANDARD[load]
    return scale * max(span.shear(truck, L).item(), LANE_KLF * L / 2 + LANE_SHEAR_KIPS)


def total_stress(live_ratio: Floats, load: DesignLoad, L: float) -> Floats:
    """Dead and live load over the design's. NaN for the loads and spans that Table 6 lacks."""
    if load not in _DEAD_PERCENT:
        return live_ratio * np.nan
    dead = float(np.interp(L, _TABLE_6_FT, _DEAD_PERCENT[load], left=np.nan, right=np.nan)) / 100
    return dead + (1 - dead) * live_ratio
