"""Digests of all that a result depends on. They go into a shard's name, so no shard is stale."""

import ast
import hashlib
import json
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from pursuitlab.algorithms import ALGORITHMS, Algorithm
from pursuitlab.cells import Method
from pursuitlab.trials.plugin import split

PACKAGE = Path(__file__).parents[1]
SOLVERS = PACKAGE / "solvers"


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


@cache
def data_digest(path: str) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def source_digest(paths: Iterable[Path]) -> str:
    """Of the files' contents, wherever they lie and whatever their line ends."""
    contents = (path.read_bytes().replace(b"\r\n", b"\n") for path in set(paths))
    return digest(sorted(hashlib.sha256(content).hexdigest() for content in contents))


def package_digest(*parts: str) -> str:
    """Of some of this package's files and folders."""
    paths = [path for part in parts for path in (PACKAGE / part, *(PACKAGE / part).glob("*.*"))]
    return source_digest(path for path in paths if path.is_file())


def code_digest(method: Method) -> str:
    """Of the code that makes the data, runs the method and scores it."""
    return _code_digest(method.name, method.function, method.options.get("solver") == "cvxpy")


@cache
def _code_digest(name: str, function: str | None, cvxpy: bool) -> str:
    files = {PACKAGE / part for part in ("problems.py", "matrix_file.py", "trials/scoring.py")}
    if function:
        path, _ = split(function)
        own = _with_imports(path, path.parent, path.parent)
        files |= own
        if any(
            module.split(".")[0] == "pursuitlab" for file in own for module, _ in _imports(file)
        ):
            files |= {PACKAGE / "recovery.py", PACKAGE / "algorithms.py", *SOLVERS.glob("*.py")}
    else:
        module, _, unused = ALGORITHMS.get(name, Algorithm("fit"))  # the oracle only fits
        unused += () if cvxpy else ("interior_point",)
        used = _with_imports(SOLVERS / f"{module}.py", PACKAGE.parent, SOLVERS) | {
            SOLVERS / "fit.py"
        }
        files |= {file for file in used if file.stem not in unused}
        files |= {PACKAGE / "recovery.py"}
    return source_digest(files)


def _with_imports(path: Path, root: Path, within: Path) -> set[Path]:
    """A file, and those `within` a folder that it imports, directly or not, from `root`."""
    found, waiting = set(), [path]
    while waiting:
        file = waiting.pop()
        if file in found or not file.is_relative_to(within):
            continue
        found.add(file)
        for module, level in _imports(file):
            place = file.parents[level - 1] if level else root
            for part in filter(None, module.split(".")):
                place /= part
                waiting += [
                    f for f in (place.with_suffix(".py"), place / "__init__.py") if f.is_file()
                ]
    return found


@cache
def _imports(file: Path) -> list[tuple[str, int]]:
    """The dotted names that a file imports, each with its number of leading dots."""

    def names(node: ast.AST) -> Iterator[tuple[str, int]]:
        if isinstance(node, ast.Import):
            yield from ((alias.name, 0) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((f"{node.module or ''}.{alias.name}", node.level) for alias in node.names)

    try:
        return [name for node in ast.walk(ast.parse(file.read_bytes())) for name in names(node)]
    except SyntaxError:  # it will be reported where it is imported
        return []
