"""Finds what is new in a file or folder that stations are writing to."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from glob import escape
from pathlib import Path
from typing import IO

from msgspec import field
from msgspec.structs import replace

from wim.feeder.place import FollowerPlace, SentRecords, Stamp
from wim.feeder.rows import KeyedRow
from wim.formats.archives import BLOCK_BYTES, files_in, is_data, is_packed
from wim.formats.chunk import Chunk
from wim.formats.files import NamedByFile, read_file
from wim.formats.parser import Parser
from wim.formats.reader import Source, UnreadableFile
from wim.model.record import Rejected

# How long a file must rest before its end is taken for the end, and a last line with no line end is read.
ARCHIVE_REST, DELIVERED_REST, GROWING_REST = 2, 15, 300
_EDGE = 1024  # bytes


@dataclass
class _Open:
    """A file that may not be complete yet."""

    stamp: Stamp
    changed: float
    rest: float = DELIVERED_REST
    parser: Parser | None = None  # none for an archive, which is read once it rests
    trail: SentRecords | None = None
    offset: int = 0
    edges: bytes = b""  # the first and the last bytes read, which show a rewritten file


class News(Chunk):
    """What is new in the files, and the same again as rows for the ledger."""

    rows: list[KeyedRow] = field(default_factory=list)

    def extend(self, later: Chunk) -> None:
        super().extend(later)
        self.rows += later.rows if isinstance(later, News) else []


class Follower:
    """One file or folder."""

    def __init__(self, root: Path, given: Source, store: FollowerPlace) -> None:
        self.store = store
        self._root, self._given = root, given
        self._is_folder = root.is_dir()
        self._finished = store.finished()
        self._open: dict[Path, _Open] = {}
        self._unreadable: set[str] = set()
        self._pruned = 0.0
        self._names = NamedByFile(given.settings)

    def poll(self, now: float) -> Iterator[News]:
        """What is new. The store notes each chunk as sent, so publish it before a commit."""
        if now - self._pruned > 86_400:
            self._pruned = now
            self.store.prune()
        held = News()
        stamps = self._stamps(held)
        self._open = {path: state for path, state in self._open.items() if path in stamps}
        self._finished = {path: stamp for path, stamp in self._finished.items() if path in stamps}
        changed = [
            (stamp.modified_ns, path) for path, stamp in stamps.items() if self._finished.get(path) != stamp
        ]
        for _, path in sorted(changed):
            for chunk in self._visit(path, stamps[path], now):
                self._names.note(chunk)
                held.extend(chunk)
                if len(held.records) + len(held.rejected) >= 2_000:
                    yield held
                    held = News()
        if held.records or held.rejected or self.store.db.in_transaction:
            yield held

    def _stamps(self, problems: Chunk) -> dict[Path, Stamp]:
        def report(error: OSError) -> None:
            if error.filename not in self._unreadable and not isinstance(error, FileNotFoundError):
                self._unreadable.add(error.filename)
                problems.rejected.append(Rejected("invalid", error.strerror or "", str(error.filename)))

        root, stamps = self._root, {}
        # Rotation can move a file's last records to a name beside it.
        paths = files_in(root, report) if self._is_folder else root.parent.glob(escape(root.stem) + "*")
        for path in paths:
            with suppress(OSError):
                if path == root or is_data(path.name):
                    found = path.stat()
                    if found.st_size and (self._is_folder or path.is_file()):
                        stamps[path] = Stamp(found.st_ino, found.st_size, found.st_mtime_ns)
        return stamps

    def _visit(self, path: Path, stamp: Stamp, now: float) -> Iterator[Chunk]:
        state = self._open.get(path)
        # A copy that keeps an old date is whole already.
        rested = (
            state
            and state.stamp == stamp
            and max(now - state.changed, now - stamp.modified_ns / 1e9) >= state.rest
        )
        if state and state.stamp == stamp and not rested:
            return
        try:
            with path.open("rb", buffering=0) as file:
                if state and rested:
                    yield from self._finish(path, state, file)
                else:
                    yield from self._read_on(path, stamp, now, file)
            return
        except FileNotFoundError:
            return
        except OSError as error:
            rejected = Rejected("invalid", error.strerror or str(error), str(path))
        except UnreadableFile as refusal:
            rejected = refusal.rejected
        self._close(path, stamp)  # not in the store: a restart, perhaps with better settings, tries again
        yield Chunk(rejected=[rejected])

    def _read_on(self, path: Path, stamp: Stamp, now: float, file: IO[bytes]) -> Iterator[Chunk]:
        before = state = self._open.get(path)
        if not (
            state
            and state.parser
            and state.stamp.inode == stamp.inode
            and state.edges == _edges(file, state.offset)
        ):
            state = _Open(stamp, now)
            if not is_packed(_edges(file, 512)):
                if not (source := self._source(path, stamp, file)):
                    return self._close(path, stamp)
                state.parser, state.trail = Parser(source), SentRecords(self.store, source.name, stamp.inode)
        self._open[path] = state
        state.stamp, state.changed = stamp, now
        if not (state.parser and state.trail):
            state.rest = ARCHIVE_REST
            return None
        # A buffered writer stops in mid-line, at a round size.
        if before or path in self._finished or stamp.size % 512 == 0:
            state.rest = GROWING_REST
        file.seek(state.offset)
        while state.offset < stamp.size and (block := file.read(min(BLOCK_BYTES, stamp.size - state.offset))):
            state.offset += len(block)
            yield _unsent(state.parser.feed(block), state.trail)
        state.edges = _edges(file, state.offset)
        return None

    def _finish(self, path: Path, state: _Open, file: IO[bytes]) -> Iterator[Chunk]:
        whole = True
        if state.parser and state.trail:
            yield _unsent(state.parser.feed(b"", final=True), state.trail)
        elif source := self._source(path, state.stamp, file):
            file.seek(0)
            trails: dict[str, SentRecords] = {}
            for name, chunk in read_file(file, source):
                if isinstance(chunk, UnreadableFile):
                    whole = False
                    yield Chunk(rejected=[chunk.rejected])
                else:
                    yield _unsent(
                        chunk, trails.setdefault(name, SentRecords(self.store, name, state.stamp.inode))
                    )
        if whole:
            self.store.finish(path, state.stamp)
        self._close(path, state.stamp)

    def _close(self, path: Path, stamp: Stamp) -> None:
        self._open.pop(path, None)
        self._finished[path] = stamp

    def _source(self, path: Path, stamp: Stamp, file: IO[bytes]) -> Source | None:
        """A renamed file keeps its first name, and so its station. None for a followed file's mere neighbour."""
        for name in self.store.earlier_names(path, stamp.inode):
            file.seek(0)
            source = replace(self._given, name=str(name))
            chunks = (chunk for _, chunk in read_file(file, source) if isinstance(chunk, Chunk))
            first = next((chunk.records[0] for chunk in chunks if chunk.records), None)
            if first and self.store.find(source.name, first):
                return source
        return replace(self._given, name=str(path)) if self._is_folder or path == self._root else None


def _edges(file: IO[bytes], end: int) -> bytes:
    file.seek(0)
    first = file.read(min(_EDGE, end))
    file.seek(max(0, end - _EDGE))
    return first + file.read(min(_EDGE, end))


def _unsent(chunk: Chunk, trail: SentRecords) -> News:
    new, rows = trail.unsent(chunk.records), trail.keys.rows(chunk)
    return News(
        records=[chunk.records[index] for index in new],
        rejected=chunk.rejected,
        places=[chunk.places[index] for index in new],
        rows=[rows[index] for index in new] + rows[len(chunk.records) :],
    )
