"""Where the kernels' machine code is kept. A cache that fails only costs the time to compile."""

import ast
import hashlib
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from pursuitlab.solvers import twins

_FOLDER = Path(__file__).parent
_SEAL = hashlib.sha256().digest_size


class KernelCache(NullCache):
    """A file for each kernel and set of types, named after all that its machine code depends on.

    numba's own cache watches only a kernel's file, so it would miss an edit to a step that the
    kernel calls. It also trusts what it reads, and keeps an index that two processes can garble.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Now, since the files may be edited before the first call.
        self._source = sorted(
            _read(path)[0] for path in sources(Path(function.__code__.co_filename))
        )

    def _path(self, types: Any, context: Any) -> Path | None:
        function = self._function
        folder = cache_folder()
        captured = dumps([cell.cell_contents for cell in function.__closure__ or ()])
        place = (function.__module__, function.__qualname__, function.__code__.co_firstlineno)
        build = (sys.version, numba.__version__, np.__version__, context.codegen().magic_tuple())
        checks = (numba.config.BOUNDSCHECK, int(numba.config.OPT))
        key = repr((self._source, place, captured, [*map(str, types)], build, checks))
        name = f"{function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.nbc"
        return folder and folder / name

    def load_overload(self, types: Any, context: Any) -> Any:
        context.refresh()
        with suppress(OSError):
            path = self._path(types, context)
            sealed = path.read_bytes() if path else b""
            if sealed[:_SEAL] == hashlib.sha256(sealed[_SEAL:]).digest():
                found = CompileResult._rebuild(context, *pickle.loads(sealed[_SEAL:]))
                if found.signature.args == tuple(types):
                    return found
        if not twins.may_compile():
            raise twins.NotCachedError
        return None

    def save_overload(self, types: Any, compiled: Any) -> None:
        path = self._path(types, compiled.target_context)
        if path is None or compiled.library.has_dynamic_globals:  # addresses in this process
            return
        code = dumps(compiled._reduce())
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        with suppress(OSError):
            try:
                draft.write_bytes(hashlib.sha256(code).digest() + code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)


def sources(path: Path) -> set[Path]:
    """A kernel's file, and those in this folder that it imports, directly or not.

    Compiled code can take steps from nowhere else.
    """
    found: set[Path] = set()
    waiting = {path}
    while waiting:
        found |= waiting
        waiting = {other for file in waiting for other in _read(file)[1]} - found
    return found


@cache
def _read(path: Path) -> tuple[str, list[Path]]:
    """A file's digest, and the files in this folder that it imports.

    The digest also covers the constants and the records that it imports from other folders. So an
    edit there compiles a kernel again only if it changes one of those.
    """
    try:
        text = path.read_bytes()
    except OSError:  # typed at a prompt, so nothing says that it is the same next time
        return uuid.uuid4().hex, []
    digest = hashlib.sha256(text)
    files = []
    for node in ast.parse(text).body:
        if not (isinstance(node, ast.ImportFrom) and node.module):
            continue
        names = [alias.name for alias in node.names]
        if node.module == __package__:
            files += [_FOLDER / f"{name}.py" for name in names]
        elif node.module.startswith(f"{__package__}."):
            files.append(_FOLDER / f"{node.module.rpartition('.')[2]}.py")
        elif node.module.startswith("pursuitlab."):
            module = import_module(node.module)
            digest.update(repr([_frozen(getattr(module, name, None)) for name in names]).encode())
    return digest.hexdigest(), files


def _frozen(value: Any) -> Any:
    """What numba would build into machine code, of a value that a kernel names."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, int | float | tuple | np.generic):
        return value
    return getattr(value, "_fields", None)


@cache
def cache_folder() -> Path | None:
    """The first of the usual places that can be written to, if there is one."""
    homes = [
        os.environ.get("NUMBA_CACHE_DIR"),
        os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"),
        Path(__file__).parent / "__pycache__",
    ]
    for home in filter(None, homes):
        folder = Path(home, "pursuitlab", "kernels")
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None
