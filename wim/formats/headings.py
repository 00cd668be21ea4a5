"""Which column of a CSV holds what."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from wim.formats.cells import DELIMITERS, split
from wim.formats.values import FEET, MPH, POUNDS, SPELLINGS, Units, shown
from wim.model.settings.reading import ColumnMap, FileSettings

MAX_COLUMNS = 1_000
_OWN = (*ColumnMap.__struct_fields__, "registration", "exemption", "allowance", "permit_gross", "permit_axle")
_QUANTITY: dict[str, tuple[str, Mapping[str, float]]] = {
    **dict.fromkeys(("weight", "gross", "allowance", "permit_gross", "permit_axle"), ("weight", POUNDS)),
    **dict.fromkeys(("spacing", "length"), ("distance", FEET)),
    "speed": ("speed", MPH),
}
_ADVICE = "map other headings in reading.columns, under [defaults] or the station that --station names"
_TIME_PARTS = {"time", "date", "year", "month", "yearmonth", "day", "hour", "minute", "second"}


class Column(NamedTuple):
    at: int
    heading: str
    unit: str


class Layout(NamedTuple):
    named: dict[str, Column]
    weights: list[Column]
    spacings: list[Column]


def key(heading: str) -> str:
    """`Weight 1 (lb)`, `Weight1Lb` and `weight_1_lb` are one heading."""
    return re.sub(r"[\W_]+", "", heading.lower())


def find_layout(cells: list[str], reading: FileSettings) -> Layout | None:
    """None unless `cells` are a header. Raises ValueError for a header that cannot be used."""
    if len(cells) > MAX_COLUMNS:
        return None
    # A column map among the defaults must not hide our own CSV.
    for attempt in (reading, reading.unmapped()):
        columns = {name: _find(name, cells, attempt) for name in ("weight", "spacing")}
        if columns["weight"] and columns["spacing"]:
            break
    else:
        return None
    named = {
        name: found[0] for name in _OWN if name not in columns and (found := _find(name, cells, attempt))
    }
    mapped = {name for name in ColumnMap.__struct_fields__ if getattr(attempt.columns, name)}
    if lost := sorted(mapped - {*named, *columns}):
        heading = getattr(attempt.columns, lost[0])
        raise ValueError(f"no column is headed {heading!r}, as reading.columns.{lost[0]} says")
    dated = "date" in named or ("day" in named and ("yearmonth" in named or {"year", "month"} <= set(named)))
    if not dated:
        named = {name: column for name, column in named.items() if name == "time" or name not in _TIME_PARTS}
    if not ("time" in named or "date" in named or (dated and "hour" in named)):
        raise ValueError("no column gives the time; name one in reading.columns.time")
    return Layout(named, columns["weight"], columns["spacing"])


def _find(name: str, cells: list[str], reading: FileSettings) -> list[Column]:
    """The columns for `name`, in axle order."""
    quantity, units = _QUANTITY.get(name, ("", {}))
    usual = getattr(Units().unless_set(reading), quantity, "")
    spelled = {key(word): unit for word, unit in SPELLINGS.items() if unit in units}
    mapped = getattr(reading.columns, name, None)
    if mapped and quantity and not getattr(reading, f"{quantity}_unit"):  # as in `Axle {n} (kg)`
        last_word = re.search(
            r"[\s_(\[]([a-z/]+)\W*$", str(mapped[0] if isinstance(mapped, tuple) else mapped).lower()
        )
        usual = spelled.get(key(last_word[1]), usual) if last_word else usual
    if isinstance(mapped, tuple):
        keys = [key(cell) for cell in cells]
        if not all(key(heading) in keys for heading in mapped):
            return []
        return [Column(keys.index(key(heading)), heading, usual) for heading in mapped]
    heading = mapped or (name + "{n}" if name in ("weight", "spacing") else name)
    pattern = r"(?P<n>\d{1,4})".join(re.escape(key(part)) for part in heading.split("{n}", 1))
    pattern += "" if mapped else f"(?P<unit>{'|'.join(spelled)})?"
    found: dict[int, Column] = {}
    for at, cell in enumerate(cells):
        if match := re.fullmatch(pattern, key(cell)):
            parts = match.groupdict()
            if (n := int(parts.get("n", 0))) in found:
                raise ValueError(
                    f"two columns hold the same value: {shown(found[n].heading)} and {shown(cell)}"
                )
            found[n] = Column(at, cell, spelled.get(parts.get("unit") or "", usual))
    if name == "weight" and found and len(found) <= max(found) - min(found):
        raise ValueError(f"the header skips an axle between {min(found)} and {max(found)}")
    return [found[n] for n in sorted(found)]


def why_no_header(lines: Iterable[str], reading: FileSettings) -> str:
    rows = [split(line, delimiter) or [] for line in lines for delimiter in DELIMITERS]
    widest = max(rows, key=len, default=[])
    weight, spacing = reading.columns.weight or "weight_1_lb", reading.columns.spacing or "spacing_1_ft"
    seen = ", ".join(map(shown, widest[:12])) + (", ..." if widest[12:] else "")
    return f"no header with {weight} and {spacing} (found {seen}); " + _ADVICE
