"""Python's values as a row of doubles, which `decode` in pursuitlab_serve.m reads.

A value is its kind, its number of dimensions, its size in each, and then its content by columns.
"""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np


class Kind(IntEnum):
    REAL = 1
    COMPLEX = 2  # the real parts, then the imaginary ones
    LOGICAL = 3
    TEXT = 4  # its bytes in UTF-8
    CELL = 5  # a value for each element
    STRUCT = 6  # a cell of names, then a cell of values
    SPARSE = 7  # the rows, the columns and the values of its entries


def encode(value: Any) -> bytes:
    """A message: its length, and then the value. Raises TypeError if Octave has no such value."""
    parts = _parts(value)
    length = sum(map(len, parts))
    return np.concatenate([[length], *parts], dtype=float).tobytes()


def _parts(value: Any) -> list[Any]:
    if value is None:
        return _array(np.empty((0, 0)))
    if isinstance(value, str):
        text = np.frombuffer(value.encode(errors="surrogateescape"), np.uint8)
        shape = (1, len(text)) if value else (0, 0)  # as '' has
        return [_start(Kind.TEXT, shape), text]
    if isinstance(value, Mapping):
        names = [str(key) for key in value]
        return [_start(Kind.STRUCT, (1, 1)), *_cell(names), *_cell(list(value.values()))]
    if isinstance(value, list | tuple):
        if not value:
            return _parts(None)
        if _numeric_shape(value) is None:
            return _cell(value)
        return _array(np.atleast_2d(_numbers(value)))  # a row, as [1, 2] is in Octave
    if hasattr(value, "tocoo"):
        entries = value.tocoo()
        triplets = [entries.row + 1, entries.col + 1, entries.data]
        return [_start(Kind.SPARSE, value.shape), *_cell(triplets)]
    array = _numbers(value)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"Octave cannot be given a {type(value).__name__}")
    return _array(array.reshape(-1, 1) if array.ndim < 2 else array)


def _numbers(value: Any) -> np.ndarray:
    return np.asarray(float(value) if type(value) is int else value)  # it may exceed 64 bits


def _numeric_shape(value: Any) -> tuple[int, ...] | None:
    """None unless it is a number, or a rectangular nest of lists of them."""
    if isinstance(value, int | float | complex | np.number | np.bool_):
        return ()
    if isinstance(value, list | tuple):
        shapes = set(map(_numeric_shape, value))
        if len(shapes) == 1 and (shape := shapes.pop()) is not None:
            return (len(value), *shape)
    return None


def _start(kind: Kind, shape: tuple[int, ...]) -> list[int]:
    return [kind.value, len(shape), *shape]


def _array(array: np.ndarray) -> list[Any]:
    values = array.ravel(order="F")
    if np.iscomplexobj(array):
        return [_start(Kind.COMPLEX, array.shape), values.real, values.imag]
    kind = Kind.LOGICAL if array.dtype == bool else Kind.REAL
    return [_start(kind, array.shape), values.astype(float, copy=False)]


def _cell(values: list[Any] | tuple[Any, ...]) -> list[Any]:
    parts = [_start(Kind.CELL, (1, len(values)))]
    for value in values:
        parts += _parts(value)
    return parts
