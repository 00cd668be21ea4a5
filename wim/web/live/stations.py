"""The stations that an officer can pick, and what is wrong with each."""

from datetime import UTC, datetime

from wim.health import warnings
from wim.model.health import StationHealth
from wim.model.settings import Settings
from wim.web.messages import StationStatus


def station_statuses(health: dict[str, StationHealth], settings: Settings, now: float) -> list[StationStatus]:
    """Those in the settings, and those that have sent anything."""
    return [
        _status(health.get(station) or StationHealth(station), settings, now)
        for station in sorted(health.keys() | settings.stations.keys())
    ]


def _status(state: StationHealth, settings: Settings, now: float) -> StationStatus:
    name, lanes = settings.station(state.station).name, state.lanes.values()
    if not lanes:
        return StationStatus(state.station, name, [], [], True, ["No vehicle yet"])
    troubles = warnings(state, settings, datetime.fromtimestamp(now, UTC))
    return StationStatus(
        state.station,
        name,
        directions=sorted({lane.direction for lane in lanes if lane.direction}),
        lanes=sorted({lane.lane for lane in lanes if lane.lane is not None}),
        silent=any(trouble.kind == "silent" and not trouble.lane for trouble in troubles),
        warnings=[trouble.text for trouble in troubles],
    )
