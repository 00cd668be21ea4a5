"""The overload ratio of South Dakota's report SD98-08, for many trucks on many bridges at once."""

from collections.abc import Sequence

import numpy as np

from wim.impact import continuous, span
from wim.impact.design import HS20, HS20_TONS
from wim.impact.trucks import Floats, Ints, Trucks, blocks
from wim.model.settings.bridge import Bridge


class RatedBridges:
    """Bridges that have an operating rating. Those with the same spans share one influence table."""

    def __init__(self, bridges: Sequence[Bridge]) -> None:
        self.names = [bridge.name for bridge in bridges]
        self._rating = np.array([bridge.operating_tons for bridge in bridges], float) / HS20_TONS
        self._L = np.array([bridge.spans_ft[0] for bridge in bridges], float)
        self._hs20 = span.moment(HS20.pick(np.zeros(len(bridges), np.intp)), self._L)

        # Tables of about the same width are stacked, so that one pass serves all their bridges.
        stacks: dict[int, list[Floats]] = {}
        heights: dict[int, int] = {}
        places: dict[tuple[float, ...], tuple[int, int, int, float]] = {}
        for spans in dict.fromkeys(bridge.spans_ft for bridge in bridges if len(bridge.spans_ft) > 1):
            ordinates, reach, step_ft = continuous.hs20_table(spans)
            width = -(-ordinates.shape[1] // 16) * 16
            stacks.setdefault(width, []).append(np.pad(ordinates, ((0, 0), (0, width - ordinates.shape[1]))))
            places[spans] = width, heights.get(width, 0) + reach, reach, step_ft
            heights[width] = heights.get(width, 0) + len(ordinates)
        self._stacks = {width: np.concatenate(stacks.pop(width)) for width in heights}
        columns = np.array([places.get(bridge.spans_ft, (0, 0, 0, 0)) for bridge in bridges]).reshape(-1, 4).T
        self._width, self._origin, self._reach = columns[:3].astype(np.intp)
        self._step_ft = columns[3]

    def ratios(self, trucks: Trucks, vehicle: Ints, bridge: Ints) -> Floats:
        """For each crossing of a `vehicle` and a `bridge`: its moment over the rated HS20 truck's."""
        ratios, widths = np.empty(len(vehicle)), self._width[bridge]
        for width in np.flatnonzero(np.bincount(widths)).tolist():
            alike = np.flatnonzero(widths == width)
            for block in blocks(len(alike), width + trucks.P.shape[1]):
                crossing = alike[block]
                ratios[crossing] = self._over_hs20(trucks.pick(vehicle[crossing]), bridge[crossing], width)
        # Rounded here, so that what is shown as 1.0 is never counted as an overload.
        ratios /= self._rating[bridge]
        return ratios.round(4)

    def _over_hs20(self, trucks: Trucks, bridge: Ints, width: int) -> Floats:
        if not width:
            return span.moment(trucks, self._L[bridge]) / self._hs20[bridge]
        tables = self._origin[bridge], self._reach[bridge], self._step_ft[bridge]
        return np.asarray(continuous.greatest(trucks, self._stacks[width], *tables).max(axis=1))
