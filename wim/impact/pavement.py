"""Pavement wear by the AASHTO equations, numbered as in Maryland's 2011 lift axle report."""

import math

import numpy as np

from wim.impact.trucks import Floats, Groups, Ints

INITIAL_SERVICEABILITY = 4.2, 4.5  # flexible, rigid
LIFE_YEARS = 30  # of the report's typical pavement, under weather alone


def flexible(Lx: Floats, L2: Ints, SN: Floats | float, pt: Floats | float) -> Floats:
    """Equations 3-6 to 3-8: the ESALs of `Lx` kips on `L2` axles, for structural number `SN`.

    The equations give log(Wtx / Wt18), which the report prints the other way up.
    """
    Gt = np.log10((4.2 - pt) / (4.2 - 1.5))
    c = 0.081 / (SN + 1) ** 5.19
    beta_x, beta_18 = 0.4 + c * ((Lx + L2) / L2) ** 3.23, 0.4 + c * 19**3.23
    log_ratio: Floats = 4.79 * np.log10(19 / (Lx + L2)) + 4.33 * np.log10(L2) + Gt / beta_x - Gt / beta_18
    return 10**-log_ratio


def rigid(Lx: Floats, L2: Ints, D: Floats | float, pt: Floats | float) -> Floats:
    """Equations 3-9 to 3-11: the same on a slab `D` inches deep."""
    Gt = np.log10((4.5 - pt) / (4.5 - 1.5))
    c = 3.63 / (D + 1) ** 8.46
    beta_x, beta_18 = 1 + c * (Lx + L2) ** 5.2 / L2**3.52, 1 + c * 19**5.2
    log_ratio: Floats = 4.62 * np.log10(19 / (Lx + L2)) + 3.28 * np.log10(L2) + Gt / beta_x - Gt / beta_18
    return 10**-log_ratio


def esals(groups: Groups, concrete: np.ndarray, structure: Floats, pt: Floats) -> Floats:
    """Each vehicle's ESALs on its own pavement: `structure` is the slab's depth if concrete, else SN."""
    each = np.empty(len(groups.vehicle))
    for equation, chosen in (rigid, concrete[groups.vehicle]), (flexible, ~concrete[groups.vehicle]):
        if len(vehicle := groups.vehicle[chosen]):
            each[chosen] = equation(
                groups.kips[chosen], groups.axles[chosen], structure[vehicle], pt[vehicle]
            )
    return np.bincount(groups.vehicle, each, len(concrete)).astype(float)


def fourth_power(P: Floats) -> Floats:
    """Equation 3-12, summed over each vehicle's axles: a check that knows nothing of groups."""
    return np.asarray(((P / 18) ** 4).sum(axis=1))


def design_esals(trucks_a_day: float, truck_factor: float, growth: float, years: int) -> float:
    """Equation 3-14 for the design lane's trucks, growing by the share `growth` each year."""
    return trucks_a_day * truck_factor * 365 * sum((1 + growth) ** year for year in range(years))


def serviceability(initial: float, terminal: float, age_years: float) -> float:
    """Equations 3-15 and 3-16: what weather alone leaves."""
    delta = -math.log(terminal / initial) / LIFE_YEARS
    return initial * math.exp(-age_years * delta)
