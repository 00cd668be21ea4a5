"""Load ratings and posting of a simple span in bending, as in Michigan's Bridge Analysis Guide."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from wim.impact import design
from wim.model.settings.bridge import DesignLoad

CLOSURE_TONS = 3
TRAIN_SPAN_FT = 200  # from here the guide wants a train of trucks, which is not modelled
LRFR_IM = 0.33

# Tables 4a-1 to 4a-6: gross kips, then the Strength load factor at each volume of trucks a day.
_ADTT = (100, 1000, 5000)
_KIPS, *_GAMMA = np.array(
    [
        [80.0, 1.40, 1.65, 1.80],
        [83.4, 1.40, 1.65, 1.76],
        [84.0, 1.40, 1.65, 1.75],
        [85.4, 1.40, 1.65, 1.73],
        [87.4, 1.40, 1.65, 1.71],
        [88.0, 1.40, 1.65, 1.70],
        [90.0, 1.40, 1.63, 1.67],
        [91.4, 1.40, 1.61, 1.65],
        [93.0, 1.40, 1.59, 1.64],
        [95.4, 1.40, 1.57, 1.61],
        [98.0, 1.40, 1.54, 1.58],
        [101.4, 1.40, 1.51, 1.54],
        [105.6, 1.40, 1.47, 1.50],
        [108.0, 1.39, 1.45, 1.48],
        [111.4, 1.36, 1.42, 1.45],
        [113.4, 1.35, 1.40, 1.44],
        [114.0, 1.34, 1.40, 1.43],
        [116.0, 1.33, 1.38, 1.42],
        [117.4, 1.32, 1.37, 1.41],
        [119.4, 1.31, 1.36, 1.39],
        [120.0, 1.30, 1.36, 1.39],
        [122.0, 1.29, 1.34, 1.37],
        [125.4, 1.27, 1.32, 1.35],
        [132.4, 1.23, 1.28, 1.31],
        [137.4, 1.21, 1.25, 1.28],
        [138.4, 1.20, 1.25, 1.28],
        [143.3, 1.18, 1.22, 1.25],
        [145.4, 1.17, 1.21, 1.24],
        [148.0, 1.16, 1.20, 1.23],
        [151.4, 1.14, 1.19, 1.21],
        [154.0, 1.13, 1.18, 1.20],
        [155.4, 1.13, 1.17, 1.20],
        [158.0, 1.12, 1.16, 1.18],
        [161.4, 1.11, 1.15, 1.17],
        [164.0, 1.10, 1.14, 1.16],
        [170.0, 1.10, 1.12, 1.14],
        [177.0, 1.10, 1.10, 1.12],
        [182.8, 1.10, 1.10, 1.10],
    ]
).T


class Rating(NamedTuple):
    """Rating factors: how many times the load the span can carry."""

    gamma: float  # the live load's factor for strength
    strength: float
    service: float | None = None

    @property
    def RF(self) -> float:
        return self.strength if self.service is None else min(self.strength, self.service)


def lrfr_load_factor(kips: float, adtt: float) -> float:
    return float(np.interp(adtt, _ADTT, [np.interp(kips, _KIPS, gamma) for gamma in _GAMMA]))


@dataclass(frozen=True)
class Girder:
    """The controlling girder. Moments are kip-ft; a truck's, `M`, is for one lane and without impact."""

    method: Literal["lfr", "lrfr"]
    span_ft: float
    capacity: float
    dead_load: float
    distribution: float
    permit_distribution: float | None = None
    service_capacity: float | None = None
    adtt: float = 5000
    design_moment: float | None = None  # in place of the computed one; HL-93's includes its impact

    @property
    def design_load(self) -> tuple[DesignLoad, float]:
        load: DesignLoad = "HS20" if self.method == "lfr" else "HL-93"
        return load, self.design_moment or design.moment(load, self.span_ft, LRFR_IM)

    def available(self, distribution: float) -> float:
        """The live load moment that rates 1: bare by load factor, factored and with impact by LRFR."""
        if self.method == "lrfr":
            return max(self.capacity - 1.25 * self.dead_load, 0) / distribution
        impact = min(50 / (self.span_ft + 125), 0.3)
        return max(self.capacity - 1.3 * self.dead_load, 0) / (1.3 * distribution * (1 + impact))

    def inventory(self) -> Rating:
        M = self.design_load[1]
        if self.method == "lfr":
            return Rating(2.17, self.operating().strength * 1.3 / 2.17)
        return self._lrfr(M, 1.75, 1.3)

    def operating(self) -> Rating:
        M = self.design_load[1]
        return self.legal(M, design.HS20_TONS) if self.method == "lfr" else self._lrfr(M, 1.35, 1.0)

    def legal(self, M: float, tons: float) -> Rating:
        if self.method == "lfr":
            return Rating(1.3, self.available(self.distribution) / M)
        return self._lrfr(M * (1 + LRFR_IM), lrfr_load_factor(2 * tons, self.adtt), 1.3 if tons < 50 else 1.0)

    def permit(self, M: float, tons: float) -> Rating:
        """Strength alone, as in the guide. The allowable axle load is the truck's times this factor."""
        available = self.available(self.permit_distribution or self.distribution)
        if self.method == "lfr":
            return Rating(1.3, available / M)
        gamma = lrfr_load_factor(2 * tons, self.adtt)
        return Rating(gamma, available / (gamma * M * (1 + LRFR_IM)))

    def posting_tons(self, RF: float, tons: float) -> float | None:
        """What a truck that fails may weigh, or None if it passes. LRFR's is as in Example 9-4."""
        if RF >= 1:
            return None
        return tons * RF if self.method == "lfr" else tons * max(RF - 0.3, 0) / 0.7

    def _lrfr(self, M: float, gamma: float, service_gamma: float) -> Rating:
        strength = self.available(self.distribution) / (gamma * M)
        if self.service_capacity is None:
            return Rating(gamma, strength)
        spare = max(self.service_capacity - self.dead_load, 0)
        return Rating(gamma, strength, spare / (self.distribution * service_gamma * M))
