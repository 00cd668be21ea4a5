"""Adds aggregates of the same station and month."""

from itertools import zip_longest
from typing import Any, TypeVar

from msgspec import Struct

T = TypeVar("T")


def merge(first: T, second: T) -> T:
    """The sum of two aggregates, or of two like parts of them. It may share parts with either."""
    a: Any = first
    b: Any = second
    total: Any
    if isinstance(a, Struct):
        total = type(a)(*(merge(getattr(a, name), getattr(b, name)) for name in a.__struct_fields__))
    elif isinstance(a, dict) and isinstance(b, dict):
        total = a | b | {key: merge(a[key], b[key]) for key in a.keys() & b.keys()}
    elif isinstance(a, list) and isinstance(b, list):
        total = [merge(x, y) for x, y in zip_longest(a, b, fillvalue=0)]
    elif type(a) in (int, float) and type(b) in (int, float):
        total = round(a + b, 6)  # rounding keeps sums of decimals exact
    else:  # a name, or something that only a newer wim knows how to add
        total = a or b
    return total  # type: ignore[no-any-return]
