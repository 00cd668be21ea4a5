"""Tells a file's format from its first lines."""

import re
from importlib import import_module

from wim.formats.json import has_begun, json_reader
from wim.formats.reader import Reader, Source, UnreadableFile, tidy
from wim.model.record import MAX_RECORD_BYTES

# Each is in the module of its name, which is loaded only if needed, to keep a command's start quick.
_READERS = {
    "csv": "CsvReader",
    "vws": "VwsReader",
    "tmg": "TmgReader",
    "caltrans": "CaltransReader",
    "hongkong": "HongKongReader",
    "siwim": "SiwimReader",
    "btls": "BtlsReader",
}
FORMATS = ("json", *_READERS)
HEAD_BYTES = 4 * MAX_RECORD_BYTES
_JSON = re.compile(rb'\s*+(?:\[\s*+)?(?:\{\s*+["}]|\]\s*+$)')
_XML = re.compile(rb"<(?:[\w.-]{1,30}+:)?(?:(swd)|veh)[\s>/]", re.IGNORECASE)


def choose_reader(head: bytes, source: Source, final: bool) -> Reader | None:
    """None if it takes more of the file to tell."""
    enough = final or len(head) >= HEAD_BYTES
    head = head[:HEAD_BYTES]
    name = source.format or _detect(head, source, final) or (_give_up(head, source) if enough else None)
    if name == "json":
        return json_reader(head, source) if enough or has_begun(head) else None
    return getattr(import_module(f"wim.formats.{name}"), _READERS[name])(source) if name else None


def _detect(head: bytes, source: Source, final: bool) -> str | None:
    if _JSON.match(head):
        return "json"
    if head.lstrip().startswith(b"<") and (found := _XML.search(head)):
        return "siwim" if found[1] else "vws"
    if head[257:262] == b"ustar":
        raise UnreadableFile(source.name, "a tar archive; unpack it, or use .zip")
    return _detect_by_line(head, source, final)


def _detect_by_line(head: bytes, source: Source, final: bool) -> str | None:
    from wim.formats import btls, tmg
    from wim.formats.caltrans import CaltransReader
    from wim.formats.csv import MAX_TITLE_LINES, CsvReader
    from wim.formats.hongkong import HongKongReader

    csv, caltrans, hongkong = CsvReader(source), CaltransReader(source), HongKongReader(source)
    lines = [line for line in head.split(b"\n")[: None if final else -1] if line.strip()]
    for line in lines[: MAX_TITLE_LINES + 1]:
        text = tidy(csv.text(line[:MAX_RECORD_BYTES]))
        if line.lstrip().startswith((b'{"', b"[{")) or line.strip() in (b"[", b"{"):
            return "json"
        if tmg.LINE.match(text.lstrip()):
            return "tmg"
        if btls.LINE.match(text):
            return "btls"
        for name, reader in (("csv", csv), ("hongkong", hongkong), ("caltrans", caltrans)):
            if reader.delimiter_of(text):
                return name
    return None


def _give_up(head: bytes, source: Source) -> str:
    """The format whose reader can best say what is wrong."""
    text = head.strip()
    if text.startswith((b"{", b"[")) or not text:
        return "json"
    if text.startswith(b"<"):
        return "vws"
    if b"\0" in text:
        raise UnreadableFile(source.name, "not a text file; save a spreadsheet as CSV")
    if any(text.count(delimiter) >= 3 for delimiter in b",;\t|"):
        return "csv"
    raise UnreadableFile(source.name, f"not in a known format ({', '.join(FORMATS)})")
