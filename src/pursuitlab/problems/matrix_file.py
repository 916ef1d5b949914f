"""A user's own matrix and signals: arrays from files, checked for what they are to be."""

import re
import warnings
from collections.abc import Callable, Collection
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from pursuitlab.errors import UserError
from pursuitlab.files import MOST_ENTRIES, read_array
from pursuitlab.files.spelling import NUMBER
from pursuitlab.files.stored import some
from pursuitlab.files.text import read_lines
from pursuitlab.problems.markers import column_peaks, customary_markers, huge_markers

_IN_A_STUDY = 'set variable: "{}"'

ACCOUNTS: list[str] = []  # what was read of each table and what was skipped, for a run to show


def _note_once(line: str) -> None:
    if line not in ACCOUNTS:
        ACCOUNTS.append(line)


@lru_cache(maxsize=1)
def load_matrix(file: str, variable: str | None = None) -> Any:
    """A study's matrix, read-only: an array, or a csc_array if the file is sparse."""
    A = _doubles(read_matrix(_beside_study(file), variable))
    (A if isinstance(A, np.ndarray) else A.data).flags.writeable = False
    return A


@lru_cache(maxsize=1)
def load_signals(file: str, variable: str | None, N: int | None) -> np.ndarray:
    """A study's test signals, read-only and a signal a row: (count, N)."""
    signals: np.ndarray = _doubles(read_vectors(_beside_study(file), variable, N).T)
    if not signals.any():
        raise UserError(f"{Path(file).name} holds nothing but zeros")
    signals.flags.writeable = False
    return signals


@lru_cache(maxsize=4)
def load_labels(file: str, N: int) -> np.ndarray:
    """Those of a file that a study's option names."""
    return read_labels(Path(file), None, N, _note_once, "leave only the labels in the file, not {}")


def read_matrix(
    path: Path,
    variable: str | None,
    tell: Callable[[str], Any] = _note_once,
    asking: str = _IN_A_STUDY,
) -> Any:
    """The matrix in the file's own units, dense or sparse. The arguments are `read_array`'s."""
    A = read_array(path, variable, tell, asking, matrix=True)
    if A.ndim != 2 or 0 in A.shape:
        raise UserError(f"{path.name} must hold a matrix of shape (M, N), not {A.shape}")
    if not _checked_peaks(A, path.name, "column").any():
        raise UserError(f"{path.name} holds nothing but zeros")
    return A


def read_vectors(
    path: Path,
    variable: str | None,
    length: int | None,
    tell: Callable[[str], Any] = _note_once,
    asking: str = _IN_A_STUDY,
) -> np.ndarray:
    """Dense vectors as columns: the file's own columns if they have that length, and else its rows.

    With no length given they are its columns, or its only row.
    """
    told: list[str] = []
    array = read_array(path, variable, told.append, asking)
    shape = array.shape
    if not isinstance(array, np.ndarray):
        if shape[0] * shape[1] > MOST_ENTRIES:
            raise UserError(
                f"{path.name} holds signals of over {MOST_ENTRIES:,} entries, the limit"
            )
        array = array.toarray()
    array = np.atleast_2d(array)
    length = length or array.shape[len(array) == 1]
    if array.ndim > 2 or length not in (shape or [1]) or not array.size:
        fault = (
            f"{path.name} must hold columns or rows of {length} values, but its shape is {shape}"
        )
        raise UserError(". ".join([fault, *told]))
    for line in told:
        tell(line)
    vectors: np.ndarray = array if len(array) == length else array.T
    _checked_peaks(vectors, path.name, "signal")
    return vectors


def read_labels(
    path: Path, variable: str | None, N: int, tell: Callable[[str], Any], asking: str
) -> np.ndarray:
    """A label for each atom: a column or row of numbers, or a text file of nothing but words."""
    try:
        labels = read_vectors(path, variable, N, tell, asking)
    except UserError:
        text = "\n".join(read_lines(path)).strip() if path.is_file() and not variable else "0"
        words = [word.strip(' "') for word in re.split(r"\s*[\n,;]\s*", text)]
        if len(words) != N or any(map(NUMBER.fullmatch, words)):
            raise
        return np.array(words)
    if labels.shape[1] > 1:
        raise UserError(f"{path.name} holds {labels.shape[1]} columns of labels: choose one")
    return labels[:, 0]


def _doubles(array: Any) -> Any:
    kind = np.result_type(array.dtype, float)
    if isinstance(array, np.ndarray):
        return np.ascontiguousarray(array, kind)
    return array.astype(kind, copy=False)


def _beside_study(file: str) -> Path:
    if not Path(file).is_file():
        raise UserError(f"there is no file {file}; paths are relative to the study file")
    return Path(file)


def _checked_peaks(A: Any, name: str, what: str) -> np.ndarray:
    """Each column's largest magnitude, if no value is missing."""
    peaks = column_peaks(A)
    remedy = "fill in those values, or leave them out"
    if broken := np.flatnonzero(~np.isfinite(peaks)).tolist():
        raise UserError(f"{name} holds NaN or infinite values in {_named(what, broken)}: {remedy}")

    def holds(markers: dict[int, complex]) -> str:
        return f"{name} holds {markers[min(markers)]:.10g} in {_named(what, markers)}"

    if markers := huge_markers(A, peaks):
        raise UserError(f"{holds(markers)}, which looks like a mark for missing values: {remedy}")
    if markers := customary_markers(A, peaks):
        warnings.warn(f"{holds(markers)}: if it marks missing values, {remedy}", stacklevel=2)
    return peaks


def _named(what: str, indices: Collection[int]) -> str:
    return f"{what}{'s' * (len(indices) > 1)} {some(sorted(indices), 10)} (counted from 0)"
