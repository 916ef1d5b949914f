"""The call that a study writes, as in "pursue.m:pursue(y, A, K, 'tol', 1e-6)". It is never run."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from pursuitlab.errors import UserError

DEFAULT_ARGUMENTS = ("A", "y", "K")

# A folder's name may hold a colon too, but a call has no slash before its bracket.
_FILE_AND_CALL = re.compile(r"(.+?\.m)\s*(?::([^/\\(]*(?:\(.*)?))?", re.DOTALL)
_PYTHON_FUNCTION = re.compile(r"\.py:\s*\w+\s*$")
_CALL = re.compile(r"(\w+)\s*(?:\((.*)\))?\s*;?", re.DOTALL)
_ARGUMENT = re.compile(
    r"""\s*(?:
        '(?P<single_quoted>(?:[^']|'')*)'
      | "(?P<double_quoted>(?:[^"]|"")*)"
      | (?P<number>[-+]?(?:
            (?:\d+\.?\d* | \.\d+)  # digits, as in 2, 2.5 and .5
            (?:[eE][-+]?\d+)?      # an exponent
          | [Ii]nf | NaN | nan
        ))
      | (?P<word>[^\W\d]\w* | \[\s*\])  # a name, or []
    )\s*(?:,(?=\s*\S)|\Z)""",
    re.VERBOSE,
)
_CONSTANTS = {"true": True, "false": False, "[]": None}

_COMMENT = re.compile(r"[%#].*")
_CONTINUATION = re.compile(r"\.\.\..*\n")
_HEADER = re.compile(
    r"\s*function\b\s*(?:(?P<outputs>\[[^\]]*\]|\w+)\s*=\s*)?(?P<name>\w+)"
    r"[ \t]*(?:\((?P<parameters>[^)]*)\))?"
)


class Variable(NamedTuple):
    """An argument whose value the trial or the study gives."""

    name: str


class Header(NamedTuple):
    """The first statement of a function file."""

    name: str
    parameters: list[str]


def split_call(function: str) -> tuple[str, str] | None:
    """The path of a .m file and the text after its colon, or None for any other function."""
    found = _FILE_AND_CALL.fullmatch(function.strip())
    if not found or _PYTHON_FUNCTION.search(function):
        return None
    return found[1], (found[2] or "").strip()


def read_code(file: Path) -> str:
    """A .m file's text, less the lines that are comments."""
    lines = []
    depth = 0  # of block comments
    for line in file.read_text(encoding="utf-8-sig", errors="replace").split("\n"):
        bare = line.strip()
        if bare in ("%{", "#{"):
            depth += 1
        elif depth and bare in ("%}", "#}"):
            depth -= 1
        elif not depth and not bare.startswith(("%", "#")):
            lines.append(line)
    return "\n".join(lines)


def read_header(file: Path) -> Header:
    """Raises a UserError unless the file holds a function that returns something."""
    if not (file.stem.isidentifier() and file.stem.isascii()):
        raise UserError(
            f"{file.name}: Octave calls a function by its file's name, so rename the file with "
            "only letters, digits and underscores"
        )
    code = _CONTINUATION.sub(" ", read_code(file))
    found = _HEADER.match(_COMMENT.sub("", code))
    if not found:
        raise UserError(
            f"{file.name} is no function file: name a file that begins like "
            "`function x = solve(A, y, K)`, and not a script or a class"
        )
    if not (found["outputs"] or "").strip("[] \t"):
        raise UserError(f"{file.name} returns nothing, but its first output must be x")
    parameters = [text.partition("=")[0].strip() for text in (found["parameters"] or "").split(",")]
    return Header(found["name"], [name for name in parameters if name])


def written_arguments(file: Path, call: str) -> list[Any] | None:
    """Each is a Variable or a constant. None if the call has no brackets."""
    if not call:
        return None
    found = _CALL.fullmatch(call)
    if not found:
        raise UserError(f'write the call as in "{file.name}:{file.stem}(y, A, K)", not {call!r}')
    if found[1] not in (file.stem, read_header(file).name):
        raise UserError(f"the function of {file.name} is {file.stem}, not {found[1]}")
    if found[2] is None:
        return None
    arguments = []
    rest = found[2].strip()
    while rest:
        argument = _ARGUMENT.match(rest)
        if not argument:
            raise UserError(
                f"the call cannot be read from `{rest.strip()}` on. An argument is a name, a "
                "number, a quoted string, true, false or []: give any other value as an option"
            )
        arguments.append(_value(argument))
        rest = rest[argument.end() :]
    return arguments


def _value(argument: re.Match[str]) -> Any:
    if argument["single_quoted"] is not None:
        return argument["single_quoted"].replace("''", "'")
    if argument["double_quoted"] is not None:
        return argument["double_quoted"].replace('""', '"')
    if argument["number"]:
        return float(argument["number"])
    word = "".join(argument["word"].split())
    return _CONSTANTS.get(word, Variable(word))


def arguments_of(file: Path, call: str, options: Collection[str]) -> list[Any]:
    """Those written, or else A, y, K and the file's parameters up to the last that is an option."""
    written = written_arguments(file, call)
    if written is not None:
        return written
    further = read_header(file).parameters[len(DEFAULT_ARGUMENTS) :]
    while further and further[-1] not in options:
        further.pop()
    return [Variable(name) for name in (*DEFAULT_ARGUMENTS, *further)]


def variables(arguments: list[Any]) -> list[str]:
    return [argument.name for argument in arguments if isinstance(argument, Variable)]


def check_order(file: Path, call: str, arguments: list[Any]) -> None:
    """Refuse too many arguments, and the default order where the file plainly has another."""
    parameters = read_header(file).parameters
    header = f"{file.stem}({', '.join(parameters)})"
    remedy = f'write the call in its order, as in "{file.name}:{file.stem}(y, A)"'
    if len(arguments) > len(parameters) and "varargin" not in parameters:
        raise UserError(f"{header} would be called with {len(arguments)} arguments: {remedy}")
    if written_arguments(file, call) is None:
        for place, name in enumerate(DEFAULT_ARGUMENTS):
            if name in parameters and parameters.index(name) != place:
                raise UserError(f"{header} would be called with (A, y, K): {remedy}")
