"""Tells from a station's own traffic when it is not to be trusted. Nothing here changes a screening."""

from wim.health.blocks import watch
from wim.health.combine import combine
from wim.health.scale import CAVEAT, ScaleCheck, scale_checks
from wim.health.status import LaneFigures, StationWarning, history, lane_figures, warnings

__all__ = [
    "CAVEAT",
    "LaneFigures",
    "ScaleCheck",
    "StationWarning",
    "combine",
    "history",
    "lane_figures",
    "scale_checks",
    "warnings",
    "watch",
]
