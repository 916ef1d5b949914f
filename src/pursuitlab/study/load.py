"""Reading a study file, and checking all of it."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pursuitlab.errors import UserError
from pursuitlab.problems.matrices import copied
from pursuitlab.problems.problem import Problem
from pursuitlab.problems.source import files_in
from pursuitlab.study import values
from pursuitlab.study.grid import cells, timed_cells
from pursuitlab.study.mistakes import checked
from pursuitlab.study.notes import notes
from pursuitlab.study.points import points
from pursuitlab.study.reading import read_yaml
from pursuitlab.study.schema import Experiment, Study

__all__ = ["Study", "cells", "load_study", "notes", "one_problem", "read_study", "timed_cells"]

_OURS = {*Experiment.model_fields, "file", "variable"}  # where None means that it is not given


Written = str | os.PathLike[str] | Mapping[str, Any]  # a study file, or its keys


def read_study(
    source: Written,
    overrides: Mapping[str, Any] | None = None,
    check: Callable[[Study], object] = lambda _: None,
) -> Study:
    if isinstance(source, Mapping):
        keys, home = _as_study(source), Path.cwd()
    else:
        keys, home = read_yaml(Path(source)), Path(source).absolute().parent

    def study(written: dict[str, Any]) -> Study:
        own = written.get("folder", ".")
        folder = home / Path(own if isinstance(own, str) else ".").expanduser()
        found = Study.model_validate(written, context=folder)
        found.folder = (
            str(folder) if files_in(found.model_dump()) else None
        )  # other paths are whole
        check(found)
        return found

    return checked(keys | dict(overrides or {}), study)


def load_study(
    source: Written,
    overrides: Mapping[str, Any] | None = None,
    check: Callable[[Study], object] = lambda study: (cells(study), timed_cells(study)),
) -> Study:
    """Read a study and check it. Mistakes raise one UserError, which names the key of each."""
    try:
        return read_study(source, overrides, check)
    except UserError as error:
        name = "the study" if isinstance(source, Mapping) else Path(source).name
        raise UserError(f"{name}: {error}") from None


def _as_study(value: Any, keys: str = "") -> Any:
    """Python's values as a study file would give them."""
    if isinstance(value, Mapping):
        return {str(key): _as_study(own, f"{keys}.{key}") for key, own in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _as_study(value.tolist(), keys)
    if isinstance(value, list | tuple | range):
        return [_as_study(own, keys) for own in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value is None or isinstance(value, str | int | float):
        return value
    remedy = "give numbers, text and lists of them"
    if callable(value):
        remedy = 'jobs run in other processes, so put it in a file and give "file.py:name"'
    raise UserError(f"{keys[1:]}: a study cannot hold a {type(value).__name__}: {remedy}")


def instance(*, trial: tuple[int, int], **keys: Any) -> tuple[Any, Any, Any]:
    """`pursuitlab.instance`."""
    problem, (t, s) = one_problem(keys), trial
    A = problem.draw_matrix(t)
    truth = problem.draw_signals(A, t, s, s + 1).trial(0)
    return copied(A), truth.get("x"), truth["y"]


def one_problem(keys: Mapping[str, Any]) -> Problem:
    """The problem that a seed and one value of each axis give."""
    written = _as_yaml(keys)
    if "seed" not in written:
        raise UserError("seed: this key is missing: add it")
    seed = values.whole(written.pop("seed"))
    point, *others = checked(
        {"matrices": 1, "signals": 1, "algorithms": "omp"} | written,
        lambda keys: points(seed, Experiment.model_validate(keys, context=Path.cwd())),
        most=1,
    )
    if others:
        raise UserError("an instance has one value on each axis, not a list")
    if point.impossible and not point.drawable:
        raise UserError(point.impossible)
    return point.problem


def _as_yaml(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {
            key: _as_yaml(own) for key, own in value.items() if own is not None or key not in _OURS
        }
    if isinstance(value, Path):
        return str(value)
    return value.item() if isinstance(value, np.generic) else value
