"""Readers for the files and messages that stations send: bytes in, records out."""

from wim.formats.body import read_body
from wim.formats.chunk import Chunk, Photograph
from wim.formats.detect import FORMATS
from wim.formats.files import read_files

__all__ = ["FORMATS", "Chunk", "Photograph", "read_body", "read_files"]
