"""Serialising and compressing the detector's state."""

import struct
from collections.abc import Sequence

import numpy as np
from lz4 import block as lz4

# Records are transposed this many at a time, so that they stay in the processor's cache.
_BLOCK_RECORDS = 250
# The header of a packed array: its compressed length and the length of one record, in bytes.
_HEADER = struct.Struct("<qq")


def _transposed(content: np.ndarray, width: int, is_to_planes: bool) -> np.ndarray:
    """Byte-shuffle an array of records, or undo the shuffle if `is_to_planes` is false.

    Within each block of records, the first bytes of all records come together, then the second
    bytes, and so on.
    """
    if len(content) <= width:
        return content
    block = _BLOCK_RECORDS * width
    whole = len(content) - len(content) % block
    # Copy into an array, since NumPy releases the GIL for that and building `bytes` does not.
    moved = np.empty(len(content), np.uint8)
    for part, records in (
        (slice(whole), _BLOCK_RECORDS),
        (slice(whole, None), (len(content) - whole) // width),
    ):
        if len(content[part]):
            rows, columns = (records, width) if is_to_planes else (width, records)
            blocks = content[part].reshape(-1, rows, columns)
            moved[part].reshape(-1, columns, rows)[:] = blocks.transpose(0, 2, 1)
    return moved


def packed(arrays: Sequence[np.ndarray]) -> bytes:
    """Serialise record arrays with LZ4, after a byte shuffle that improves compression."""
    parts = []
    for array in arrays:
        content = lz4.compress(_transposed(array.view(np.uint8), array.itemsize, True))
        parts += [_HEADER.pack(len(content), array.itemsize), content]
    return b"".join(parts)


def unpacked(content: bytes) -> list[np.ndarray]:
    """Undo `packed`, and return the raw bytes of each array."""
    parts, end = [], 0
    while end < len(content):
        length, width = _HEADER.unpack_from(content, end)
        start, end = end + _HEADER.size, end + _HEADER.size + length
        planes = np.frombuffer(lz4.decompress(memoryview(content)[start:end]), np.uint8)
        parts.append(_transposed(planes, width, False))
    return parts
