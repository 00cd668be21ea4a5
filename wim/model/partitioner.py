"""Kafka's default partitioner. The file commands need it too, and importing a client would slow their start."""

from functools import lru_cache


@lru_cache(maxsize=16_384)
def partition_of(key: bytes, partitions: int) -> int:
    """Where Java's producer would put this key, by murmur2."""
    factor, mask = 0x5BD1E995, 0xFFFFFFFF
    whole = len(key) & ~3
    hashed = 0x9747B28C ^ len(key)
    for start in range(0, whole, 4):
        word = int.from_bytes(key[start : start + 4], "little") * factor & mask
        hashed = (hashed * factor ^ (word ^ word >> 24) * factor) & mask
    if key[whole:]:
        hashed = (hashed ^ int.from_bytes(key[whole:], "little")) * factor & mask
    hashed = (hashed ^ hashed >> 13) * factor & mask
    return ((hashed ^ hashed >> 15) & 0x7FFFFFFF) % partitions
