"""Cuts an XML file into vehicles and parses each alone.

Memory stays flat, a broken vehicle costs only itself, and documents may follow one another. A piece has no
DTD, so no entity can be defined or fetched.
"""

import re
from typing import ClassVar
from xml.etree.ElementTree import Element, ParseError, fromstring

from wim.formats.reader import Reader, Source, UnreadableFile
from wim.model.record import MAX_RECORD_BYTES, Rejected
from wim.model.settings.reading import is_code_page

MAX_DEPTH = 16
MAX_TAGS = 2_000
_LONGEST_MARK = 256  # that may be cut in two where one piece of the file ends
_PREFIX = re.compile(r"(</?|\s)(?!xmlns:)[A-Za-z_][\w.-]{0,30}+:(?=[A-Za-z_][\w.-]{0,60}+[\s=/>])")


class XmlReader(Reader):
    tags: ClassVar[bytes]  # of the elements to cut out, as a pattern
    ending: ClassVar[bytes] = b""  # what a whole file ends with
    max_bytes: ClassVar[int] = MAX_RECORD_BYTES

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._marks = re.compile(
            rb"<(?:(?P<comment>!--)|(?P<dtd>!(?:doctype|entity))|\?xml[^>]{,80}encoding=.(?P<encoding>[\w-]+)[\"']"
            rb"|(?P<end>/?)(?:[\w.-]{1,30}+:)?(?:%b)(?:\s{,20}+>|(?=\s{1,99}+[^>]|/)))" % self.tags,
            re.IGNORECASE,
        )
        self._rest = b""
        self._at = 0  # where in `_rest` to go on looking
        self._start: int | None = None  # of the element that is open
        self._in_comment = False
        self._oversized = False
        self._line, self._on_line, self._counted = 1, 0, 0
        self._found = self._ended = False

    def read(self, line: int | str, element: Element) -> None:
        raise NotImplementedError

    def feed(self, data: bytes, final: bool) -> None:
        data, at = self._rest + data, self._at
        while True:
            if self._in_comment:
                if (end := data.find(b"-->", at)) < 0:
                    break
                at, self._in_comment = end + 3, False
            if not (mark := self._marks.search(data, at)):
                break
            at = mark.end()
            self._meet(mark, data)
        at = max(at, len(data) - _LONGEST_MARK)
        if self._start is not None and len(data) - self._start > self.max_bytes:
            self._reject(data, self._start, self._too_large())
            self._start, self._oversized = None, True
        if last := data[-4096:].rstrip(b" \t\n\0\x1a"):
            self._ended = last.endswith(b"-->") or self.ending in last[-_LONGEST_MARK:].lower()
        if final:
            self._finish(data)
        keep = at if self._start is None else self._start
        self._count_lines(data, keep)
        self._rest, self._at, self._counted = data[keep:], at - keep, 0
        self._start = None if self._start is None else 0

    def _meet(self, mark: re.Match[bytes], data: bytes) -> None:
        if mark["comment"]:
            self._in_comment = True
        elif mark["dtd"]:
            raise UnreadableFile(self.source.name, "XML with a DOCTYPE or entities is not accepted")
        elif mark["encoding"]:
            if is_code_page(name := mark["encoding"].decode()) and not name.lower().startswith("utf"):
                self.code_page = name
        else:
            start, oversized = self._start, self._oversized
            self._start, self._oversized, self._found = None if mark["end"] else mark.start(), False, True
            if start is not None and mark["end"]:
                self._element(data, start, mark.end())
            elif start is not None:
                self._reject(data, start, Rejected("invalid", "broken XML: the element is not closed"))
            elif mark["end"] and not oversized:
                self._reject(data, mark.start(), Rejected("invalid", "broken XML: an end tag with no start"))

    def _element(self, data: bytes, start: int, end: int) -> None:
        if end - start > self.max_bytes:
            return self._reject(data, start, self._too_large())
        try:
            element = self._parse(data[start:end])
        except ValueError as error:
            return self._reject(data, start, Rejected("invalid", str(error)))
        return self.read(self._next_place(data, start), element)

    def _parse(self, data: bytes) -> Element:
        if data.count(b"<") > MAX_TAGS:
            raise ValueError(f"more than {MAX_TAGS:,} XML tags in one vehicle")
        text = self.text(data)
        try:
            try:
                element = fromstring(text)
            except ParseError:  # a prefix may be declared outside the piece
                element = fromstring(_PREFIX.sub(r"\1", text))
        except ParseError as error:
            raise ValueError(f"broken XML: {str(error).partition(': line')[0]}") from None
        level = [element]
        for _ in range(MAX_DEPTH):
            if not (level := [child for parent in level for child in parent]):
                return element
        raise ValueError(f"XML nested more than {MAX_DEPTH} deep")

    def _finish(self, data: bytes) -> None:
        if self._start is not None or self._in_comment or (self._found and not self._ended):
            start = len(data) if self._start is None else self._start
            self._reject(data, start, Rejected("invalid", "broken XML: it is cut short"))
            self._start = None
        elif not self._found:
            raise UnreadableFile(self.source.name, "no vehicle in this XML")

    def _too_large(self) -> Rejected:
        return Rejected("too_large", f"the element is over the {self.max_bytes:,} bytes that one may take")

    def _reject(self, data: bytes, at: int, rejected: Rejected) -> None:
        self.keep(self._next_place(data, at), rejected)

    def _count_lines(self, data: bytes, end: int) -> None:
        if lines := data.count(b"\n", self._counted, end):
            self._line, self._on_line = self._line + lines, 0
        self._counted = max(self._counted, end)

    def _next_place(self, data: bytes, at: int) -> int | str:
        self._count_lines(data, at)
        self._on_line += 1
        return self._line if self._on_line == 1 else f"{self._line}#{self._on_line}"


def name_of(tag: str) -> str:
    return tag.rpartition("}")[2].lower()


def values_of(element: Element) -> dict[str, str]:
    """Attributes and children alike, by lower-case name, without those that are empty."""
    pairs = [*element.attrib.items(), *((child.tag, child.text) for child in element)]
    return {name_of(name): value for name, text in pairs if text and (value := text.strip())}
