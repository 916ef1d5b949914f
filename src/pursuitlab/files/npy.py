"""NumPy's .npy and .npz, and the .npz of `scipy.sparse.save_npz`. Nothing is unpickled."""

import math
import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from pursuitlab.errors import UserError
from pursuitlab.files.foreign import remedy_for_archive
from pursuitlab.files.stored import WHOLE, Contents, Stored


def single(path: Path) -> Contents:
    with path.open("rb") as file:
        shape, dtype = _header(file)
    if dtype.hasobject:
        raise UserError(
            "cannot be read, as it holds pickled objects, which could run code: "
            "save an array of numbers, or a sparse matrix with scipy.sparse.save_npz"
        )
    return {WHOLE: Stored(shape, partial(np.load, path, allow_pickle=False))}


def archive(path: Path) -> Contents:
    with zipfile.ZipFile(path) as members:
        headers = {
            name.removesuffix(".npy"): _header(members.open(name))
            for name in members.namelist()
            if name.endswith(".npy")
        }
        if not headers:
            raise UserError(remedy_for_archive(members.namelist()))
    if {"format", "shape", "data"} < set(headers) and headers["format"][1].kind in "SU":
        from scipy.sparse import load_npz

        shape, entries = tuple(_member(path, "shape")), math.prod(headers["data"][0])
        return {WHOLE: Stored(shape, partial(load_npz, path), entries)}
    return {
        name: Stored(shape, partial(_member, path, name))
        for name, (shape, dtype) in headers.items()
        if dtype.kind in "biufc"
    }


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    first = npy_format.read_magic(file) == (1, 0)
    read = npy_format.read_array_header_1_0 if first else npy_format.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _member(path: Path, name: str) -> Any:
    with np.load(path, allow_pickle=False) as members:
        return members[name]
