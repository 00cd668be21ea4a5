"""Tells a file's format from its first lines."""

import re
from importlib import import_module

from wim.formats.json import has_begun, json_reader
from wim.formats.reader import INSPECT, Reader, Source, UnknownTable, UnreadableFile, tidy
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
_HEADERLESS = ("tmg", "btls", "hongkong", "caltrans")
_HEADER_WORDS = 7  # a title with so many cells is a header
_TRIAL_LINES, _ENOUGH_LINES = 200, 10
_FAULTS = {
    "gross": "the axles do not add up to the gross",
    "spacing": "the spacings are impossible",
    "weight": "the weights are impossible",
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
    return _reader(name, source) if name else None


def format_of(reader: Reader) -> str:
    return type(reader).__module__.rpartition(".")[2]


def _reader(name: str, source: Source) -> Reader:
    reader: Reader = getattr(import_module(f"wim.formats.{name}"), _READERS[name])(source)
    return reader


def _detect(head: bytes, source: Source, final: bool) -> str | None:
    if _JSON.match(head):
        return "json"
    if head.lstrip().startswith(b"<") and (found := _XML.search(head)):
        return "siwim" if found[1] else "vws"
    return _detect_by_line(head, source, final)


def _detect_by_line(head: bytes, source: Source, final: bool) -> str | None:
    from wim.formats.csv import MAX_TITLE_LINES, CsvReader

    csv, readers = CsvReader(source), {name: _reader(name, source) for name in _HEADERLESS}
    lines = [line for line in head.split(b"\n")[: None if final else -1] if line.strip()]
    above = ""
    for number, line in enumerate(lines[: MAX_TITLE_LINES + 1]):
        text = tidy(csv.text(line[:MAX_RECORD_BYTES]))
        if line.lstrip().startswith((b'{"', b"[{")) or line.strip() in (b"[", b"{"):
            return "json"
        if csv.sniff(text):
            return "csv"
        if name := next((name for name, reader in readers.items() if reader.sniff(text)), None):
            # Rows under a header are that table's, whatever else they may look like.
            return "csv" if _is_header(above) else _if_proved(name, lines[number:], source, final)
        above = text
    return None


def _is_header(line: str) -> bool:
    words = [cell for cell in re.split(r"[,;\t|]", line) if re.search(r"[^\W\d]|\ufffd", cell)]
    return len(words) >= _HEADER_WORDS


def _if_proved(name: str, lines: list[bytes], source: Source, final: bool) -> str | None:
    """Nothing but its own rows can show that a file without a header has this format."""
    from wim.formats.plausible import LEAST_FAULTY, fault_of

    reader = _reader(name, source)
    reader.feed(b"\n".join(lines[:_TRIAL_LINES]), True)
    if not reader.records and "reading." in "".join(r.cause for r in reader.rejected):
        return name  # it lacks only a setting, which the reader will name
    faults = [fault for record in reader.records if (fault := fault_of(record, source.settings))]
    sound, bad = len(reader.records) - len(faults), len(faults) + len(reader.rejected)
    marked = name == "tmg" and bad < LEAST_FAULTY  # its lines name their own kind
    if sound >= max(bad, 1) or not bad or marked or reader.reading.read_anyway:
        return name
    if not final and len(lines) < _ENOUGH_LINES:
        return None
    why = _FAULTS[faults[0]] if len(faults) >= len(reader.rejected) else reader.rejected[0].cause
    cause = (
        f"it starts like the format {name}, but {bad} of its first {sound + bad} rows do not fit that ({why})"
    )
    raise UnknownTable(source.name, f"{cause}; {INSPECT}, or give --format {name} if it is that")


def _give_up(head: bytes, source: Source) -> str:
    """The format whose reader can best say what is wrong."""
    text = head.strip()
    if text.startswith((b"{", b"[")) or not text:
        return "json"
    if text.startswith(b"<"):
        return "vws"
    if b"\0" in text:
        raise UnreadableFile(source.name, "not a text file; save a spreadsheet as .xlsx or CSV")
    if any(text.count(delimiter) >= 3 for delimiter in b",;\t|"):
        return "csv"
    raise UnknownTable(source.name, f"not in a known format ({', '.join(FORMATS)})")
