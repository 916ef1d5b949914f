"""Decoding text, whichever program saved it.

It may be UTF-8, UTF-16 or UTF-32 with a byte-order mark, UTF-8 or UTF-16 without one, or in an
8-bit code page, which is read as Windows-1252.
"""

import codecs
import re
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pursuitlab.errors import UserError

MOST_BYTES = 10**9
_START = 1 << 14  # bytes

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What word processors and web pages put for a minus and a space, or leave unseen.
_PLAIN = {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "} | dict.fromkeys(
    "\ufeff\u200b\x1a", ""
)


class Lines:
    """Some UTF-8, by the numbers of its lines. A million strings would take longer than pandas."""

    def __init__(self, data: bytes) -> None:
        if re.search(rb"\r[^\n]", data):  # Windows' line ends may stay, which saves a copy
            data = re.sub(rb"\r+\n?", b"\n", data)
        self.data, letters = data, np.frombuffer(data, np.uint8)
        self.ends = np.concatenate([[-1], np.flatnonzero(letters == ord("\n")), [len(data)]])
        self.filled = np.diff(self.ends) > 1
        short = np.flatnonzero(np.diff(self.ends) == 2)
        self.filled[short] = letters[self.ends[short] + 1] != ord("\r")

    def __len__(self) -> int:
        return len(self.ends) - 1

    def __getitem__(self, number: int) -> str:
        return self.part(number, number + 1).decode().removesuffix("\r")

    def __iter__(self) -> Iterator[str]:
        return iter(self.data.decode().replace("\r", "").split("\n"))

    def part(self, start: int, stop: int) -> bytes:
        return self.data[self.ends[start - 1] + 1 : self.ends[stop - 1]]

    def without(self, numbers: range) -> "Lines":
        """With those lines empty."""
        if not numbers:
            return self
        above, below = self.ends[numbers[0] - 1] + 1, self.ends[numbers[-1]]
        return Lines(self.data[:above] + b"\n" * (len(numbers) - 1) + self.data[below:])

    def empty(self, start: int, stop: int) -> list[int]:
        return [start + int(n) for n in np.flatnonzero(~self.filled[start - 1 : stop - 1])]

    def having(self, pattern: bytes, start: int, stop: int) -> Iterator[int]:
        """The numbers of the lines from `start` to before `stop` in which a pattern is found."""
        search = re.compile(pattern).search
        at, end = self.ends[start - 1] + 1, self.ends[stop - 1]
        while found := search(self.data, at, end):
            number = int(np.searchsorted(self.ends, found.start()))
            yield number
            at = self.ends[number] + 1

    def used(self) -> range:
        """From the first line that is not empty to the last."""
        return range(1 + int(self.filled.argmax()), 1 + len(self) - int(self.filled[::-1].argmax()))


def read_start(path: Path) -> str:
    with path.open("rb") as file:
        return _as_utf8(file.read(_START)).decode().replace("\r", "\n")


def is_binary(start: str) -> bool:
    """Instruments pad their text with NULs, so it takes other control codes to tell."""
    return len(re.findall("[\1-\10\16-\31]", start)) > len(start) / 100


def read_lines(path: Path, opener: Callable[..., Any] = open) -> Lines:
    if path.stat().st_size <= MOST_BYTES:
        with opener(path, "rb") as file:
            if file.seek(MOST_BYTES) < MOST_BYTES or not file.read(1):  # it may be compressed
                file.seek(0)
                return Lines(_as_utf8(file.read()).rstrip(b"\0\x1a"))
    raise UserError(f"is text of over {MOST_BYTES:,} bytes, the limit: save it as .npy or .mat")


def plain(text: str) -> str:
    """With the usual signs and spaces in place of their look-alikes."""
    for fancy, usual in _PLAIN.items():
        text = text.replace(fancy, usual)
    return re.sub("[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)


def _as_utf8(data: bytes) -> bytes:
    data = data.removeprefix(codecs.BOM_UTF8)
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if unmarked := re.match(rb"(?:[^\0]\0){2}|(\0[^\0]){2}", data):
        encoding = encoding or ("utf-16-be" if unmarked[1] else "utf-16-le")
    if encoding or not data.isascii():
        # Mostly it is only a header that needs decoding.
        cut = len(data) if encoding or not data[_START:].isascii() else _START
        try:
            text = data[:cut].decode(encoding or "utf-8")
        except UnicodeDecodeError:  # numbers are the same in every code page
            text = data[:cut].decode(encoding or "cp1252", errors="replace")
        data = plain(text).encode() + memoryview(data)[cut:]
    return data
