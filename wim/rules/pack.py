"""Reads a rule pack: dated, cited entries laid over those of the pack that it extends."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import date
from os.path import expanduser
from pathlib import Path
from typing import Any

from msgspec import Struct

from wim.model.errors import WimError
from wim.model.toml import convert, nearest, read_toml
from wim.rules.law import ADDABLE, Law

PACKS = Path(__file__).with_name("packs")
MAX_DEPTH = 10
Entry = tuple[date, str, dict[str, Any]]  # its first day, its provision, and the keys that it sets


class _Header(Struct, forbid_unknown_fields=True):
    title: str = ""
    extends: str | None = None
    study: bool | None = None  # a "what if", not law


@dataclass(frozen=True)
class Pack:
    name: str
    title: str
    study: bool
    readings: str  # the module that applies it
    counties: tuple[str, ...]  # those that a station may name; any, if empty
    entries: list[Entry]  # later ones override
    changes: list[date]  # the first day of each of `laws`
    laws: list[Law]

    def on(self, day: date) -> Law:
        return self.laws[bisect_right(self.changes, day) - 1]


def pack_names() -> list[str]:
    return sorted(path.stem for path in PACKS.glob("*.toml"))


def load_pack(name: str, folder: Path = Path(), depth: int = 0) -> Pack:
    """A built-in pack by its name, or a user's by its path from `folder`."""
    built_in = not name.lower().endswith(".toml")
    if built_in and name.lower() not in pack_names():
        raise WimError(f"{name!r} is neither a rule pack nor a .toml file; {nearest(name, pack_names())}")
    path = PACKS / f"{name.lower()}.toml" if built_in else folder / expanduser(name)  # noqa: PTH111
    raw = read_toml(path)
    readings, counties = (raw.pop("readings", None), raw.pop("counties", ())) if built_in else (None, ())
    header = convert({key: raw.pop(key) for key in _Header.__struct_fields__ if key in raw}, _Header, path)
    parent = _parent(header, path, depth) if header.extends or not built_in else None

    entries = list(parent.entries) if parent else []
    inherited = {provision for _, provision, _ in entries}
    for provision, tables in raw.items():
        if provision not in Law.__struct_fields__:
            advice = nearest(provision, (*_Header.__struct_fields__, *inherited, *ADDABLE))
            raise WimError(f"{path}: {provision}: unknown key; {advice}")
        if not built_in and provision not in (*inherited, *ADDABLE):
            raise WimError(f"{path}: {provision}: has no effect in a pack that extends {header.extends}")
        entries += _entries(provision, tables, path, built_in)

    changes = sorted({start for start, _, _ in entries})
    return Pack(
        name=path.stem,
        title=header.title or path.stem,
        study=bool(parent and parent.study) if header.study is None else header.study,
        readings=readings or (parent.readings if parent else "federal"),
        counties=tuple(counties) or (parent.counties if parent else ()),
        entries=entries,
        changes=changes,
        laws=[_law(entries, day, path) for day in changes],
    )


def _parent(header: _Header, path: Path, depth: int) -> Pack:
    if not header.extends:
        raise WimError(f'{path}: extends: missing; start the file with a line such as extends = "federal"')
    if depth == MAX_DEPTH:
        raise WimError(f"{path}: extends: the packs form a circle, or a chain of more than {MAX_DEPTH}")
    try:
        return load_pack(header.extends, path.parent, depth + 1)
    except WimError as error:
        raise WimError(f"{path}: extends: {error}" if depth == 0 else str(error)) from None


def _entries(provision: str, tables: object, path: Path, built_in: bool) -> list[Entry]:
    found: dict[date, dict[str, Any]] = {}
    listed = tables if isinstance(tables, list) else [tables]
    for keys in listed:
        if not isinstance(keys, dict):
            raise WimError(
                f"{path}: {provision}: write it as [[{provision}]], with its keys on the lines below"
            )
        for needed in ("citation",) if built_in else ("from", "citation"):
            if needed not in keys:
                spelled = f" (found {', '.join(keys)})" if keys else ""
                raise WimError(f"{path}: {provision}.{needed}: missing; every entry needs it{spelled}")
        # A built-in provision's first entry stands for earlier days too, so that every record is judged.
        first = built_in and not found
        start = date.min if first else convert(keys["from"], date, path, f"{provision}.from")
        if start in found:
            raise WimError(f"{path}: {provision}.from: two entries start on {start}")
        found[start] = keys
    return [(start, provision, found[start]) for start in sorted(found)]


def _law(entries: list[Entry], day: date, path: Path) -> Law:
    provisions: dict[str, dict[str, Any]] = {}
    for start, provision, keys in entries:
        if start <= day:
            before = provisions.get(provision, {})
            provisions[provision] = {k: v for k, v in before.items() if k not in ("applies", "from")} | keys
    return convert(provisions, Law, path)
