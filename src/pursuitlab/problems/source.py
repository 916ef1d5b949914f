"""Where a problem's matrices, signals or noise come from, and the options that say so."""

import json
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pursuitlab.problems.code import split
from pursuitlab.problems.kinds import STRUCTURE
from pursuitlab.problems.watch import WATCH


class File(str):
    """An option that names a file beside the study. It reads as it was written."""

    path: Path


def files_in(value: Any) -> list[File]:
    """Among options, however deeply they are nested."""
    if isinstance(value, Mapping | list):
        inner = value.values() if isinstance(value, Mapping) else value
        return [file for own in inner for file in files_in(own)]
    return [value] if isinstance(value, File) else []


def handed_over(value: Any) -> Any:
    """Options as a user's function gets them: a copy, with files that open from here, watched."""
    if isinstance(value, File):
        WATCH.note("named", value.path)
        return str(value if Path(value).absolute() == value.path else value.path)
    if isinstance(value, Mapping):
        return {key: handed_over(own) for key, own in value.items()}
    return list(map(handed_over, value)) if isinstance(value, list) else deepcopy(value)


def exactly(options: Mapping[str, Any]) -> str:
    """Text that tells all options apart. To `==`, 1 is 1.0 and True, and keys have no order."""
    return repr(sorted(options.items()))


@dataclass(frozen=True)
class Source:
    kind: str = "gaussian"  # one of ours, "file" or "function"
    options: Mapping[str, Any] = field(default_factory=dict, compare=False)
    file: str | None = None
    variable: str | None = None
    function: str | None = None  # "path:name"
    is_shown_exactly: bool = field(default=False, compare=False)  # another would look the same
    _exact_options: str = field(init=False, repr=False)  # it is compared in place of `options`

    def __post_init__(self) -> None:
        object.__setattr__(self, "_exact_options", exactly(self.options))

    def __str__(self) -> str:
        if self.file:
            return f"file {Path(self.file).name}" + (f":{self.variable}" if self.variable else "")
        if self.function:
            return with_options(split(self.function)[1], self.options, self.is_shown_exactly)
        if self.options.keys() & STRUCTURE:
            return with_options(self.kind, self.options)
        return " ".join([self.kind, *map(plain, self.options.values())])

    @property
    def place(self) -> tuple[str, str | None] | None:
        """Its file and its variable, if it is a file."""
        return (self.file, self.variable) if self.file else None

    @property
    def written(self) -> str | dict[str, Any]:
        """As a study would give it."""
        if self.file:
            return {"file": self.file} | ({"variable": self.variable} if self.variable else {})
        if not self.function and not self.options:
            return self.kind
        # A bare list would be an axis.
        options = {
            k: [v] if isinstance(v, list) else v for k, v in handed_over(self.options).items()
        }
        return ({"function": self.function} if self.function else {"kind": self.kind}) | options


GAUSSIAN = Source()


def with_options(title: str, options: Mapping[str, Any], exact: bool = False) -> str:
    """A name for readers, such as "LAOLS, L = 5". If it is `exact`, 1, 1.0 and '1' differ."""
    show = repr if exact else plain
    return ", ".join([title, *(f"{key} = {show(value)}" for key, value in options.items())])


def plain(value: Any) -> str:
    """A value as a study file would write it."""
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    return f"{value:.10g}" if isinstance(value, float) else str(value)
