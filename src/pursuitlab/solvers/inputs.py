"""A and y as users hold them, made into arrays of numbers whose shapes agree."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from pursuitlab.solvers.matrix import is_operator

MOST_ENTRIES = 10**9  # of a sparse y, once it is dense


def checked(A: Any, y: Any) -> tuple[Any, np.ndarray]:
    """A as an array, a sparse matrix or an operator of shape (M, N), and y of (M,) or (M, S)."""
    if not is_operator(A) and not sparse.issparse(A):
        A = _numbers("A", A)
    if len(A.shape) != 2 or 0 in A.shape:
        raise ValueError(f"A must be a matrix of shape (M, N), not of shape {A.shape}")
    y = _numbers("y", y)
    M = A.shape[0]
    if y.ndim not in (1, 2) or len(y) != M:
        raise ValueError(f"A has {M} rows, so y must have shape ({M},) or ({M}, S), not {y.shape}")
    return A, y


def _numbers(name: str, values: Any) -> np.ndarray:
    if hasattr(values, "toarray"):
        if math.prod(values.shape) > MOST_ENTRIES:
            raise ValueError(
                f"{name} has shape {values.shape}, and is made a dense array, "
                f"which may have at most {MOST_ENTRIES:,} entries"
            )
        values = values.toarray()
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries: fill them or leave them out")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not an array: {error}") from None
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name} must hold numbers, but it is of type {array.dtype}")
    return array
