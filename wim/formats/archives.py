"""Opens what the user names: files, folders, standard input, .gz and .zip."""

import os
import select
import stat
import zlib
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import IO

from wim.formats.reader import UnreadableFile

BLOCK_BYTES = (
    2 << 20
)  # some 13,000 records: fewer spread the engine's fixed cost less, more outgrow the cache
MAX_EXPANSION = 500  # times the packed size; real records reach about 10
FREE_EXPANSION_BYTES = 16_000_000
MAX_MEMBERS = 100_000
PACKED = (_GZIP := b"\x1f\x8b", _ZIP := b"PK\x03\x04")
_UNFINISHED = (".tmp", ".part", ".partial", ".filepart", ".crdownload", "~")
_EXPANDS = f"it expands to more than {MAX_EXPANSION} times its size; unpack it first if that is right"


def is_data(name: str) -> bool:
    """Not hidden, a system's own, or still being delivered under a temporary name."""
    name = name.lower()
    return not (
        name.startswith((".", "~$"))
        or name.endswith(_UNFINISHED)
        or name in ("__macosx", "thumbs.db", "lost+found")
    )


def files_in(path: Path, on_error: Callable[[OSError], None]) -> list[Path]:
    """The file, or those in the folder and below it, in order of name."""
    if not path.is_dir():
        return [path]

    found = []
    for folder, folders, names in os.walk(path, onerror=on_error):
        folders[:] = filter(is_data, folders)
        found += [Path(folder, name) for name in names if is_data(name)]
    return sorted(filter(os.path.isfile, found))


def blocks_of(file: IO[bytes]) -> Iterator[bytes]:
    """From a pipe, a block ends as soon as the writer pauses."""
    descriptor = file.fileno()
    waits = os.name == "posix" and not stat.S_ISREG(os.fstat(descriptor).st_mode)
    while block := os.read(descriptor, BLOCK_BYTES):
        while waits and (
            len(block) < 4 or (len(block) < BLOCK_BYTES and select.select([file], [], [], 0.02)[0])
        ):
            if not (more := os.read(descriptor, BLOCK_BYTES)):
                break
            block += more
        yield block


def members(name: str, file: IO[bytes]) -> Iterator[tuple[str, Iterator[bytes]]]:
    """The name and the unpacked blocks of each file in this one. Either may raise UnreadableFile."""
    rest = blocks_of(file)
    first = next(rest, b"")
    if not first.startswith(_ZIP):
        yield name, _unpacked(name, chain([first], rest))
    elif file.seekable():
        yield from _zipped(name, file)
    else:
        from tempfile import TemporaryFile

        with TemporaryFile() as copy:  # a zip's index is at its end
            copy.writelines(chain([first], rest))
            yield from _zipped(name, copy)


def _unpacked(name: str, blocks: Iterator[bytes], share: float = 1) -> Iterator[bytes]:
    """Undoes gzip, if it is that. `share` is how small an outer archive had made these bytes."""
    block = next(blocks, b"")
    if block.startswith(_ZIP):
        raise UnreadableFile(name, "an archive inside an archive; unpack it first")
    if not block.startswith(_GZIP):
        yield block
        yield from blocks
        return
    inflater, read, written = zlib.decompressobj(wbits=31), len(block), 0
    while block:
        if inflater.eof:  # another gzip may follow, or padding
            inflater = zlib.decompressobj(wbits=31)
        try:
            data = inflater.decompress(block, BLOCK_BYTES)
        except zlib.error:
            raise UnreadableFile(name, "the gzip data is damaged") from None
        block = inflater.unused_data.lstrip(b"\0") if inflater.eof else inflater.unconsumed_tail
        if (written := written + len(data)) > FREE_EXPANSION_BYTES + MAX_EXPANSION * share * (
            read - len(block)
        ):
            raise UnreadableFile(name, _EXPANDS, "too_large")
        yield data
        if not block:
            read += len(block := next(blocks, b""))
    yield inflater.flush()
    if not inflater.eof:
        raise UnreadableFile(name, "the gzip data is cut short")


def _zipped(name: str, file: IO[bytes]) -> Iterator[tuple[str, Iterator[bytes]]]:
    import zipfile

    damage = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError, OSError)

    def blocks(inner: str, member: zipfile.ZipInfo) -> Iterator[bytes]:
        # Python unpacks the other methods with no bound on memory.
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise UnreadableFile(inner, "encrypted or packed in an unusual way; unpack it first")
        try:
            with archive.open(member) as data:
                yield from iter(lambda: data.read(BLOCK_BYTES), b"")
        except damage:
            raise UnreadableFile(inner, "the zip data is damaged") from None

    size = file.seek(0, os.SEEK_END)
    try:
        archive = zipfile.ZipFile(file)
    except damage:
        raise UnreadableFile(name, "the zip archive is damaged or cut short") from None
    listed = archive.infolist()
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise UnreadableFile(name, "a spreadsheet or document; save it as CSV")
    if len(listed) > MAX_MEMBERS:
        raise UnreadableFile(name, f"more than {MAX_MEMBERS:,} files in one archive", "too_large")
    if sum(member.file_size for member in listed) > FREE_EXPANSION_BYTES + MAX_EXPANSION * size:
        raise UnreadableFile(name, _EXPANDS, "too_large")
    for member in sorted(listed, key=lambda member: member.filename):
        if member.file_size and all(is_data(part) or part == "." for part in member.filename.split("/")):
            inner = f"{name}/{member.filename}"
            yield (
                inner,
                _unpacked(inner, blocks(inner, member), min(1, member.compress_size / member.file_size)),
            )
