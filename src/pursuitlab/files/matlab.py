"""MATLAB's .mat: versions 4 to 7 by scipy, and 7.3, which is HDF5, by h5py."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pursuitlab.errors import UserError
from pursuitlab.files.stored import Contents, Stored

HDF5 = b"\x89HDF\r\n\x1a\n"
_NUMBERS = {"double", "single", "logical", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def classic(path: Path) -> Contents:
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Any:
        return loadmat(path, variable_names=[name], spmatrix=False)[name]

    try:
        listed = [entry for entry in whosmat(path) if not entry[0].startswith("__")]
    except TypeError:  # scipy can't list a file that holds an object, such as a string or a table
        variables = loadmat(path, spmatrix=False)
        held = {name: value for name, value in variables.items() if not name.startswith("__")}
        return dict(entry for name, value in held.items() for entry in _fields(name, value))
    found = {}
    for name, shape, kind in listed:
        if kind in _NUMBERS:
            sparse = kind in ("sparse", "logical")  # the list does not say which logicals are
            found[name] = Stored(shape, partial(load, name), 0 if sparse else None)
        elif kind == "struct":  # only loading it tells its fields
            found.update(_fields(name, load(name)))
    return found


def _fields(name: str, value: Any) -> Iterator[tuple[str, Stored]]:
    """The arrays of numbers in a loaded value: itself, or a struct's fields at any depth."""
    if not hasattr(value, "dtype"):
        return
    if value.dtype.kind in "biufc":
        yield name, Stored(value.shape, lambda: value, getattr(value, "nnz", None))
    elif type(value) is np.ndarray and value.size == 1:  # objects come as subclasses
        for field in value.dtype.names or ():
            yield from _fields(f"{name}.{field}", value[field].item())


def hdf5(path: Path) -> Contents:
    import h5py

    def load(place: str) -> Any:
        with h5py.File(path) as file:
            return _dense_or_sparse(file[place])

    def walk(group: Any, prefix: str) -> Iterator[tuple[str, Stored]]:
        for key in group:
            if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
                continue  # MATLAB's own records, or a link that might lead to another file
            node = group[key]
            kind = np.asarray(node.attrs.get("MATLAB_class", "")).astype(str).item()
            if kind == "struct" and isinstance(node, h5py.Group):
                yield from walk(node, f"{prefix}{key}.")
            elif kind in _NUMBERS and not node.attrs.get("MATLAB_empty"):
                entries = len(node.get("data", ())) if "MATLAB_sparse" in node.attrs else None
                yield prefix + key, Stored(_shape(node), partial(load, node.name), entries)

    with h5py.File(path) as file:
        found = dict(walk(file, ""))
    if not found:
        # Other programs' HDF5 does not say whether rows or columns come first.
        raise UserError("is HDF5, but holds no MATLAB array: save it with -v7 or as .npy")
    return found


def _shape(node: Any) -> tuple[int, ...]:
    if "MATLAB_sparse" in node.attrs:
        return np.asarray(node.attrs["MATLAB_sparse"]).item(), len(node["jc"]) - 1
    return tuple(node.shape[::-1])  # MATLAB writes column by column


def _dense_or_sparse(node: Any) -> Any:
    from scipy.sparse import csc_array

    if "MATLAB_sparse" not in node.attrs:
        return _values(node).T
    if "data" not in node:  # all zero
        return csc_array(_shape(node))
    return csc_array((_values(node["data"]), node["ir"][()], node["jc"][()]), _shape(node))


def _values(dataset: Any) -> np.ndarray:
    values: np.ndarray = dataset[()]
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
