"""Finished chunks, appended to a file as they come, until the result is written from them.

An HDF5 file that is killed while it is written can be lost as a whole, and its dimensions must be
known beforehand. A journal loses at most its last record. Each record is a head (the lengths of two
parts and their CRC-32), a description in JSON, and raw arrays. The first describes the run instead.
"""

import json
import math
import os
import struct
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from sweep.result.blocks import Chunk, Coverage, Span
from sweep.result.schema import Schema
from sweep.version import __version__

MAGIC = b"ecosweep journal 1\n"
_HEAD = struct.Struct("<QQI")
# How much work a power cut can cost. A killed process loses nothing that it has written.
_SYNC_SECONDS = 30.0


def read_origin(path: Path) -> dict[str, str] | None:
    """The `grid` and `version` that a journal was begun with; None if it never got that far."""
    with path.open("rb") as file:
        return next((description for description, _ in _records(file)), None)


@dataclass(frozen=True)
class _Chunks:
    """Unlike a generator, this can be handed to another process."""

    path: Path

    def __iter__(self) -> Iterator[Chunk]:
        with self.path.open("rb") as file:
            records = _records(file)
            next(records, None)
            for description, payload in records:
                yield _chunk(description, payload)


class Journal:
    """Goes on from the file's last whole record if `resume`, and begins afresh otherwise.

    `may_write` is called before each record, and raises if the file is no longer this run's.
    """

    def __init__(
        self, path: Path, schema: Schema, resume: bool, may_write: Callable[[], None] = lambda: None
    ) -> None:
        self.path, self._may_write = path, may_write
        self.done = Coverage()
        self.extents = schema.least_extents()
        self._schema = schema
        self._synced = time.monotonic()
        end = 0
        if resume:
            with path.open("rb") as file:
                for description, payload in _records(file):
                    if end:
                        self._note(_chunk(description, payload))
                    end = file.tell()
        self._file = path.open("r+b" if resume else "wb", buffering=0)
        self._file.truncate(end)
        self._file.seek(end)
        if not end:
            self._write(MAGIC)
            self._append({"grid": schema.grid.toml, "version": __version__}, [])

    def add(self, chunk: Chunk) -> None:
        layout = {name: (a.dtype.str, a.shape) for name, a in chunk.arrays.items()}
        parts = [a.reshape(-1).view(np.uint8) for a in chunk.arrays.values()]
        self._append({"span": chunk.span, "arrays": layout}, parts)
        self._note(chunk)
        if time.monotonic() > self._synced + _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def chunks(self) -> Iterable[Chunk]:
        return _Chunks(self.path)

    def close(self) -> None:
        self._file.close()

    def _note(self, chunk: Chunk) -> None:
        self.extents = self._schema.widened(self.extents, chunk.arrays)
        self.done.add(chunk.span)

    def _append(self, description: dict[str, Any], parts: Sequence[Any]) -> None:
        self._may_write()
        text = json.dumps(description).encode()
        checksum = zlib.crc32(text)
        for part in parts:
            checksum = zlib.crc32(part, checksum)
        self._write(_HEAD.pack(len(text), sum(map(len, parts)), checksum) + text)
        for part in parts:
            self._write(part)

    def _write(self, content: Any) -> None:
        rest = memoryview(content)
        while rest:
            rest = rest[self._file.write(rest) :]


def _records(file: BinaryIO) -> Iterator[tuple[dict[str, Any], bytes]]:
    """The records before the first that is cut short or damaged."""
    size = os.fstat(file.fileno()).st_size
    if file.read(len(MAGIC)) != MAGIC:
        return
    while len(head := file.read(_HEAD.size)) == _HEAD.size:
        text_length, payload_length, checksum = _HEAD.unpack(head)
        if not text_length or file.tell() + text_length + payload_length > size:
            return
        text, payload = file.read(text_length), file.read(payload_length)
        if zlib.crc32(payload, zlib.crc32(text)) != checksum:
            return
        yield json.loads(text), payload


def _chunk(description: dict[str, Any], payload: bytes) -> Chunk:
    arrays, offset = {}, 0
    for name, (dtype, shape) in description["arrays"].items():
        arrays[name] = np.frombuffer(payload, dtype, math.prod(shape), offset).reshape(shape)
        offset += arrays[name].nbytes
    return Chunk(Span(*description["span"]), arrays)
