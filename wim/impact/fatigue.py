"""A bridge's fatigue life by Miner's rule, as in formula 7.3 of South Dakota's report SD98-08."""

import math

import numpy as np

from wim.impact.trucks import Floats

RATED_KSI = 10  # the stress range at the operating rating; up to it a category C detail lasts for ever
CATEGORY_C = 44e8  # cycles × ksi³


def life_used(overload_ratio: Floats) -> Floats:
    """The share of the life that each crossing uses."""
    S = RATED_KSI * overload_ratio
    return np.where(S > RATED_KSI, S * S * S / CATEGORY_C, 0.0)


def years_left(used_a_year: float, growth: float) -> float:
    """Until a whole life is used, if traffic grows by the share `growth` a year. May be infinite."""
    if used_a_year <= 0 or growth <= -used_a_year:
        return math.inf
    return math.log1p(growth / used_a_year) / math.log1p(growth) if growth else 1 / used_a_year
