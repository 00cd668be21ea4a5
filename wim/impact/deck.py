"""A bridge deck under one axle group, as in Maryland's 2011 lift axle report."""

import numpy as np

from wim.impact.trucks import Floats, Groups

TIRE_LENGTH_IN, TIRE_WIDTH_IN = 10, 20
CONCRETE_PSI = 4_000


def heaviest_group(groups: Groups, vehicles: int) -> tuple[Floats, Floats]:
    """The kips and length of each vehicle's heaviest group of two or more axles, or NaN."""
    several = np.flatnonzero(groups.axles > 1)
    ranked = several[np.lexsort((groups.length_ft[several], -groups.kips[several]))]
    vehicle, first = np.unique(groups.vehicle[ranked], return_index=True)
    kips, length = np.full((2, vehicles), np.nan)
    kips[vehicle], length[vehicle] = groups.kips[ranked[first]], groups.length_ft[ranked[first]]
    return kips, length


def punching_shear(length_ft: Floats, d: float) -> Floats:
    """Equation 3-2: the kips that a deck `d` inches deep resists under a group. More is better."""
    length = 12 * length_ft + TIRE_LENGTH_IN
    beta = np.maximum(length / TIRE_WIDTH_IN, TIRE_WIDTH_IN / length)
    b0 = 2 * (length + TIRE_WIDTH_IN) + 2 * d
    return np.asarray((1 + 2 / beta) * CONCRETE_PSI**0.5 * b0 * d / 6 / 1000)


def yield_line(kips: Floats, length_ft: Floats, lx: float) -> tuple[Floats, Floats]:
    """Equations 3-3 and 3-4 at 45 degrees: Ma and Mb in lb-ft, for girders `lx` feet apart."""
    p = 1000 * kips / length_ft
    ly = lx * 2**0.5 + length_ft
    lam = ly / lx  # as Tables 5-6 and 5-7 have it; the equation prints it inverted
    return p * lx**2 / 24, p * lx**2 / 8 - p * lx**2 / 12 / lam
