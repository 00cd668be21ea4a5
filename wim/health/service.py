"""What the settings say of one lane at one time."""

from datetime import date, datetime

from wim.model.settings.station import Calibration, OutOfService, Station, covers


def calibration(station: Station, direction: str | None, lane: int | None, time: float) -> Calibration | None:
    """The entry in force: the latest that has begun, and the last listed on a tie."""
    begun = [
        entry
        for entry in station.calibration
        if covers(entry, direction, lane) and entry.start <= _day(station, time)
    ]
    return max(reversed(begun), key=lambda entry: entry.start, default=None)


def outages(
    station: Station, direction: str | None, lane: int | None, start: float, end: float
) -> list[OutOfService]:
    """The periods out of service that touch the time from `start` to `end`."""
    return [
        period
        for period in station.out_of_service
        if covers(period, direction, lane)
        and period.start <= _day(station, end)
        and _day(station, start) <= period.end
    ]


def _day(station: Station, time: float) -> date:
    return datetime.fromtimestamp(time, station.zone).date()
