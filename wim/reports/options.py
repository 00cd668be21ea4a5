"""What a supervisor asks of the report."""

from collections.abc import Iterable
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from wim.model.errors import WimError

EVERY_MONTH = "all"
MAX_SHIFTS = 200
MAX_GROWTH = 20
_WANTED = {
    "month": f"a month such as 2026-06, or {EVERY_MONTH}",
    "shifts": f"a whole number from 1 to {MAX_SHIFTS}",
    "shift_hours": "a whole number from 1 to 24",
    "growth": f"a percentage from 0 to {MAX_GROWTH}",
}


class ReportOptions(Struct, frozen=True):
    stations: tuple[str, ...] = ()  # none: all
    month: Annotated[str, Meta(pattern=r"^([0-9]{4}-(0[1-9]|1[0-2])|all)\Z")] | None = (
        None  # none: the latest
    )
    shifts: Annotated[int, Meta(ge=1, le=MAX_SHIFTS)] = 5  # a week
    shift_hours: Annotated[int, Meta(ge=1, le=24)] = 8
    growth: Annotated[float, Meta(ge=0, le=MAX_GROWTH)] = 2.0  # of traffic, in percent a year

    @classmethod
    def from_query(cls, pairs: Iterable[tuple[str, Any]]) -> "ReportOptions":
        """From a URL's query or a command's options. `station` may repeat, and a blank is the default."""
        given = [(name, value) for name, value in pairs if value not in ("", None)]
        fields = {name: value for name, value in given if name in _WANTED}
        for name, value in fields.items():
            try:
                msgspec.convert({name: value}, cls, strict=False)
            except msgspec.ValidationError:
                raise WimError(f"{name.replace('_', ' ')}: {value!r:.80} is not {_WANTED[name]}") from None
        stations = [value for name, value in given if name == "station"]
        return msgspec.convert(fields | {"stations": stations}, cls, strict=False)

    @property
    def one_month(self) -> str | None:
        return None if self.month == EVERY_MONTH else self.month

    def has_station(self, station: str) -> bool:
        return not self.stations or station in self.stations
