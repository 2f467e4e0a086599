"""The values of a run's slow calls, from which any algorithm can be replayed.

A run is deterministic, so its calls have numbers. A quick call has no entry, and is made again.
"""

import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.problem import Evaluation, Slope, in_reals
from orbitbench.core.model.reals import as_reals
from orbitbench.core.search.packing import pack, unpack

# A call gets an entry if that costs under 2% of its time: to make, to check and to compress.
LEAST_SECONDS = 3e-3
_SECONDS_A_BYTE_ASKED, _SECONDS_A_BYTE_KEPT = 5e-8, 2e-6
MOST_BYTES = 64 << 20
_PAGE_BYTES = 1 << 20


class Entry(NamedTuple):
    number: int
    question: int  # a checksum of what was asked
    answer: bytes
    generators: dict[int, Any]  # the states of those that have changed since the entry before
    took: float
    end: float  # on the run's clock


def question(*arguments: Any) -> int:
    checksum = 0
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            checksum = zlib.crc32(np.ascontiguousarray(argument.T).data, checksum)
        else:
            checksum = zlib.crc32(repr(argument).encode(), checksum)
    return checksum


def is_worth_keeping(seconds: float, points: Array, answer_bytes: int = 0) -> bool:
    sizes = points.nbytes * _SECONDS_A_BYTE_ASKED + answer_bytes * _SECONDS_A_BYTE_KEPT
    return seconds > LEAST_SECONDS + sizes


def plain_answer(answer: Any) -> Any:
    """What any of a problem's methods returns: an evaluation, a slope or a Jacobian."""
    if not isinstance(answer, tuple):
        return as_reals(answer, "the problem's derivatives")
    if isinstance(answer[0], tuple):
        slopes = (as_reals(part, "the problem's gradients") for part in answer[1:])
        return [plain_answer(answer[0]), *slopes]
    result = in_reals(answer)  # type: ignore[arg-type]
    return [*result, getattr(result, "constraints", None)]


def answer_from(plain: Any) -> Any:
    if not isinstance(plain, list):
        return plain
    return Evaluation(*plain) if len(plain) == 4 else Slope(Evaluation(*plain[0]), *plain[1:])


class Journal:
    """Entries in the order of their numbers, in compressed pages."""

    def __init__(self, pages: list[bytes]) -> None:
        self._pages, self._size = pages, sum(map(len, pages))
        self._open: list[bytes] = []
        self._open_size = 0
        self._unread = self._entries(list(pages))
        self._next = next(self._unread, None)

    @property
    def full(self) -> bool:
        return self._size + self._open_size > MOST_BYTES

    def add(self, entry: Entry) -> None:
        self._open.append(data := pack(list(entry)))
        self._open_size += len(data)
        if self._open_size > _PAGE_BYTES:
            self.pages()

    def pages(self) -> list[bytes]:
        """Later entries begin a new one."""
        if self._open:
            self._pages.append(zlib.compress(pack(self._open), 1))
            self._size += len(self._pages[-1])
            self._open, self._open_size = [], 0
        return list(self._pages)

    def cut(self, pages: int) -> None:
        """Forget all but the first so many."""
        self._pages, self._open, self._open_size = self._pages[:pages], [], 0
        self._size = sum(map(len, self._pages))

    def take(self, number: int) -> Entry | None:
        """The entry that an earlier attempt made for this call. Numbers must rise."""
        while self._next is not None and self._next.number < number:
            self._next = next(self._unread, None)
        return self._next if self._next is not None and self._next.number == number else None

    @staticmethod
    def _entries(pages: list[bytes]) -> Iterator[Entry]:
        for page in pages:
            for data in unpack(zlib.decompress(page)):
                yield Entry(*unpack(data))
