"""The float32 tensors of a TensorFlow checkpoint, read without TensorFlow. Nothing in the files is executed.

The index is an uncompressed LevelDB table, whose values are `BundleEntryProto` messages that point into the data.
"""

from collections.abc import Iterator
from io import BytesIO
from typing import Any

import numpy as np

_FOOTER_BYTES = 48
_MAGIC = (0xDB4775248B80FB57).to_bytes(8, "little")
_DTYPE, _SHAPE, _OFFSET = 1, 2, 4  # Fields of an entry.
_DIMENSION, _SIZE = 2, 1  # Of its shape, and of one dimension.
_FLOAT32 = 1


def read_checkpoint(index: bytes, data: bytes) -> dict[str, np.ndarray]:
    """By name, from the contents of `model.index` and of its one data file. Damage raises `ValueError`."""
    if not index.endswith(_MAGIC):
        raise ValueError("the index is not a TensorFlow checkpoint's")
    footer = BytesIO(index[-_FOOTER_BYTES:])
    _block(index, footer)  # The metadata's, which is not needed.
    tensors = {}
    for _, handle in _entries(_block(index, footer)):
        for name, message in _entries(_block(index, BytesIO(handle))):
            entry = dict(_fields(message))
            if name and entry.get(_DTYPE) == _FLOAT32:
                dimensions = (value for field, value in _fields(entry.get(_SHAPE, b"")) if field == _DIMENSION)
                shape = [dict(_fields(dimension)).get(_SIZE, 0) for dimension in dimensions]
                count, offset = int(np.prod(shape)), entry.get(_OFFSET, 0)
                if offset + 4 * count > len(data):
                    raise ValueError("the data file is cut short")
                tensors[name.decode()] = np.frombuffer(data, "<f4", count, offset).reshape(shape)
    return tensors


def _varint(stream: BytesIO) -> int:
    value = shift = 0
    while byte := stream.read(1):
        value |= (byte[0] & 0x7F) << shift
        if byte[0] < 0x80:
            return value
        shift += 7
    raise ValueError("the index is cut short")


def _block(index: bytes, handle: BytesIO) -> bytes:
    """The block at the offset and size that come next in `handle`."""
    offset, size = _varint(handle), _varint(handle)
    if index[offset + size : offset + size + 1] != b"\0":
        raise ValueError("the index is compressed or cut short")
    return index[offset : offset + size]


def _entries(block: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Keys and values. Each key starts with a stated number of bytes of the one before."""
    end = len(block) - 4 * (1 + int.from_bytes(block[-4:], "little"))
    stream, key = BytesIO(block), b""
    while stream.tell() < end:
        shared, own, size = (_varint(stream) for _ in range(3))
        key = key[:shared] + stream.read(own)
        yield key, stream.read(size)


def _fields(message: bytes) -> Iterator[tuple[int, Any]]:
    """The numbers and values of a protocol buffer's fields. A value is a whole number or bytes."""
    stream = BytesIO(message)
    while stream.tell() < len(message):
        number, kind = divmod(_varint(stream), 8)
        yield number, _varint(stream) if kind == 0 else stream.read({1: 8, 5: 4}.get(kind) or _varint(stream))
