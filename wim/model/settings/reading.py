"""How a station's files are read."""

from typing import Literal

from wim.model.settings.section import Section

WeightUnit = Literal["lb", "kips", "kg", "tonnes", "kN"]
DistanceUnit = Literal["ft", "in", "m", "cm", "mm"]
SpeedUnit = Literal["mph", "km/h", "m/s"]


class ColumnMap(Section, frozen=True):
    """The heading under which a CSV holds each value. One left out is looked for under its own name."""

    weight: str | tuple[str, ...] | None = None  # a heading with {n} for the axle, or a list, front first
    spacing: str | tuple[str, ...] | None = None
    station: str | None = None
    time: str | None = None
    date: str | None = None
    year: str | None = None
    month: str | None = None
    yearmonth: str | None = None
    day: str | None = None
    hour: str | None = None
    minute: str | None = None
    second: str | None = None
    id: str | None = None
    lane: str | None = None
    direction: str | None = None
    speed: str | None = None
    length: str | None = None
    gross: str | None = None
    vendor_class: str | None = None
    flags: str | None = None
    plate: str | None = None
    image_url: str | None = None

    def __post_init__(self) -> None:
        for name, heading in (("weight", self.weight), ("spacing", self.spacing)):
            if isinstance(heading, str) and "{n}" not in heading:
                raise ValueError(f"{name} needs {{n}} where the axle's number goes, or a list of headings")


class FileSettings(Section, frozen=True):
    """What a format leaves open."""

    columns: ColumnMap = ColumnMap()
    weight_unit: WeightUnit | None = None
    distance_unit: DistanceUnit | None = None
    speed_unit: SpeedUnit | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    spacing_to: Literal["next", "previous"] | None = None
    code_page: str | None = None

    def __post_init__(self) -> None:
        if self.code_page is not None and not is_code_page(self.code_page):
            raise ValueError(f"code_page {self.code_page!r} is not a code page such as cp1250")

    def unmapped(self) -> "FileSettings":
        """For a file that the column map does not describe. The map's units go with the map."""
        if self.columns == ColumnMap():
            return self
        return FileSettings(date_order=self.date_order, spacing_to=self.spacing_to, code_page=self.code_page)


def is_code_page(name: str) -> bool:
    try:
        return b"a,1\\n+\n\xff".decode(name, "replace").startswith("a,1\\n+\n")
    except (LookupError, ValueError):
        return False
