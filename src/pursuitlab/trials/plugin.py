"""A user's own algorithm: a plain function in a file, written "path:name"."""

import ast
import importlib.util
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from pursuitlab.errors import UserError


def split(function: str) -> tuple[Path, str]:
    path, _, name = function.rpartition(":")
    return Path(path), name.strip()


def check_function(function: str) -> str:
    """Refuse what cannot be a function, without running the user's code."""
    path, name = split(function)
    if path.suffix != ".py" or not name.isidentifier():
        raise UserError('function: write the file and the name in it, as in "mine.py:solve"')
    if not path.is_file():
        raise UserError(f"function: there is no file {path}; paths are relative to the study file")
    try:
        tree = ast.parse(path.read_bytes())
    except SyntaxError as error:
        raise UserError(f"function: {path.name}, line {error.lineno}: {error.msg}") from None
    named = {
        getattr(node, key, None) for node in ast.walk(tree) for key in ("name", "asname", "id")
    }
    if not {name, "*"} & named:
        raise UserError(f"function: {path.name} defines no {name}: check the spelling")
    return function


@cache
def load_function(function: str) -> Callable[..., Any]:
    path, name = split(function)
    sys.path.insert(0, str(path.parent))  # it may import its neighbours
    # Bytecode is checked by size and whole seconds, so it could hide a quick edit.
    sys.dont_write_bytecode = True
    spec = importlib.util.spec_from_file_location(f"user_{path.stem}", path)
    assert spec is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
    solve: Callable[..., Any] = getattr(module, name)
    return solve
