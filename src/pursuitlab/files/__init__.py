"""Arrays from users' files. A file's content tells its format, since a .mat may be any of five.

A reader lists what a file holds without loading it; choosing, the size limit and the messages are
here. Readers import their libraries when called, as planning a study must start fast.
"""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pursuitlab.errors import UserError
from pursuitlab.files import foreign, market, matlab, npy, octave, workbook
from pursuitlab.files.choice import Choice, with_choice
from pursuitlab.files.stored import WHOLE, Contents, Named, Stored, some
from pursuitlab.files.table import Table
from pursuitlab.files.text import is_binary, read_lines, read_start

SUFFIXES = (".npy", ".npz", ".mat", ".mtx", ".mtx.gz", ".csv", ".tsv", ".txt", ".dat", ".xlsx")
MOST_ENTRIES, LONGEST_SIDE = 10**9, 10**8

_SAVE_AGAIN = "save it again, as CSV or with numpy.save"


class WhichVariable(UserError):
    """The file holds several arrays, or not the one asked for."""

    def __init__(self, message: str, names: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.names = names


def read_array(
    file: str | Path,
    variable: str | None = None,
    tell: Callable[[str], Any] = lambda line: None,
    asking: str = 'choose "{}"',
    matrix: bool = False,
) -> Any:
    """Read the array of real or complex floats that a file holds.

    Parameters
    ----------
    file : str or Path
    variable : str, optional
        An array or a struct's field ("data.A"), or a table's columns, lines to skip and sheet
        ("time,3..5,skip=2,sheet=Run 2"), or its decimal mark ("decimal=comma"). It may be left out
        if the file holds one array.
    tell : callable, optional
        Called for a table, with one line on what was read and what was skipped.
    asking : str, optional
        How a message asks for another `variable`, which takes the place of the braces.
    matrix : bool, optional
        Whether a matrix is expected, so that lines like 1,0 hold two numbers and not one.

    Returns
    -------
    numpy.ndarray or scipy.sparse.csc_array
        In the shape that the file gives it, and sparse if it is stored so.

    Raises
    ------
    UserError
        At any fault. It names the file.
    """
    return read_named(Path(file), variable, tell, asking, matrix).array


def read_named(
    path: Path, variable: str | None, tell: Callable[[str], Any], asking: str, matrix: bool = False
) -> Named:
    """As `read_array`, and with the names of a table's rows and columns."""
    if path.is_dir():
        raise UserError(f"{path} is a folder: name a file, such as one saved as CSV or .npy")
    if not path.is_file():
        raise UserError(f"there is no file {path}")

    def worded(message: object) -> str:
        def ask(more: re.Match[str]) -> str:
            return asking.format(with_choice(variable or "", more[1]))

        return re.sub(r"choose `(.*?)`", ask, f"{path.name}{message}")

    try:
        reader = _reader(path)
        if reader not in _TABLES:
            return Named(_floats(_load(_choose(reader(path), variable, path.name))))
        table = reader(path, Choice.parse(variable or "", matrix))
    except WhichVariable:
        raise
    except UserError as error:
        raise UserError(worded(f" {error}")) from None
    except MemoryError:
        raise UserError(f"{path.name} does not fit in this machine's memory") from None
    except Exception as error:  # the libraries raise all sorts at a damaged file
        raise UserError(f"{path.name} cannot be read: {error}; {_SAVE_AGAIN}") from None
    tell(worded(f": {table.account}"))
    array = _floats(table.array)
    return Named(array, table.row_names, table.column_names, table.has_points_for_thousands)


def needs_finding(path: Path, variable: str | None) -> bool:
    """Whether a readable file is a table whose numbers must be told from others around them."""
    reader = _reader(path)
    return reader in _TABLES and not reader(path, Choice.parse(variable or "", False)).is_bare


def _load(stored: Stored) -> Any:
    shape = " × ".join(f"{length:,}" for length in stored.shape)
    if stored.entries is None and math.prod(map(int, stored.shape)) > MOST_ENTRIES:
        raise UserError(f"holds {shape} entries, over the limit of {MOST_ENTRIES:,}")
    if stored.entries is not None and max(stored.shape) > LONGEST_SIDE:
        raise UserError(f"holds a sparse {shape} array, over the limit of {LONGEST_SIDE:,} a side")
    if (stored.entries or 0) > MOST_ENTRIES:
        raise UserError(f"stores {stored.entries:,} entries, over the limit of {MOST_ENTRIES:,}")
    return stored.load()


def _floats(array: Any) -> Any:
    if array.dtype.kind not in "biufc":
        raise UserError(f"must hold numbers, not {array.dtype}")
    # Singles stay so, since `recover` tells a column of rounding errors by A's precision.
    double = complex if array.dtype.kind == "c" else float
    kind = array.dtype.char if array.dtype.char in "fF" else double
    if isinstance(array, np.ndarray) or array.ndim != 2:
        return np.asarray(array.toarray() if hasattr(array, "toarray") else array, kind, "C")
    from scipy.sparse import csc_array

    if hasattr(array, "check_format"):  # a damaged index would be followed out of bounds
        array.check_format()
    array = csc_array(array.astype(kind, copy=False))
    array.sum_duplicates()
    return array


def _text_table(path: Path, choice: Choice) -> Table:
    if choice.sheet is not None:
        raise UserError("is no workbook: leave out `sheet`")
    return Table(read_lines(path), choice)


_TABLES = _text_table, workbook.table


def _reader(path: Path) -> Callable[..., Any]:
    with path.open("rb") as file:
        start = file.read(1024)
    if start.startswith(b"\x93NUMPY"):
        return npy.single
    if start.startswith(b"PK\x03\x04"):
        return workbook.table if workbook.is_workbook(path) else npy.archive
    if matlab.HDF5 in (start[:8], start[512:520]):
        return matlab.hdf5
    if path.name.lower().endswith(".mtx.gz"):
        return market.contents
    # Version 4 has no mark, but starts with a small 32-bit number.
    version_4 = path.suffix.lower() == ".mat" and b"\0\0" in (start[:2], start[2:4])
    if version_4 or (start[126:128] in (b"IM", b"MI") and b"\0" in start[124:126]):
        return matlab.classic
    if remedy := foreign.remedy(path, start):
        raise UserError(remedy)
    text = read_start(path)
    if is_binary(text) or path.suffix.lower() in (".npy", ".npz"):
        known = ", ".join(SUFFIXES)
        raise UserError(f"cannot be read: it is damaged, or is none of {known}; {_SAVE_AGAIN}")
    if market.BANNER.search(text) or path.suffix.lower() == ".mtx":
        return market.contents
    return octave.contents if octave.VARIABLE.search(text) else _text_table


def _choose(contents: Contents, variable: str | None, name: str) -> Stored:
    if not contents:
        raise UserError(
            "holds no array of numbers (cells, tables and objects are not read): "
            "save the numbers as a plain matrix"
        )
    if variable in contents:
        return contents[variable]
    if variable is None and (WHOLE in contents or len(contents) == 1):
        return next(iter(contents.values()))
    names = tuple(key for key in contents if key != WHOLE)
    if not names:
        raise WhichVariable(f"{name} holds one array: leave `variable` out")
    raise WhichVariable(f"set `variable` to one that {name} holds: {some(names, 20)}", names)
