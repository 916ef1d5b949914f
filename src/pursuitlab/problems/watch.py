"""Which files users' code has loaded in this process, and what they held at the time.

Python tells an audit hook of each file that it opens, imports or links. It cannot tell what a C
library or another program opens, so a file that the code or a command only names is suspected too.
A file that the code writes is its output, and no cause to compute again.
"""

import hashlib
import math
import os
import re
import sys
import sysconfig
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pursuitlab.problems.code import names_in, plain_source

# Code that changes during a run has been edited. Any other file might be an output.
CODE = {".py", ".pyx", ".c", ".h", ".cpp", ".cu", ".f", ".f90", ".m", ".r", ".jl", ".sh"}
_OUTPUTS = ("results", "figures")
_STUDY_FOLDERS = ("cells", "jobs")  # a study's results have the first, or had the second
_NOT_THEIRS = {Path(__file__).parents[1], Path(sysconfig.get_path("stdlib"))}
_WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
_PROGRAMS = {"subprocess.Popen", "os.system", "os.exec", "os.spawn", "os.posix_spawn", "os.fork"}
_WORD = re.compile(r"""[^\s"'=,;<>|&()\[\]]+""")  # of a command


class Use(NamedTuple):
    how: Literal["read", "named", "written"]
    path: Path
    content: str = ""  # its digest


def content(path: Path) -> str:
    """A digest of a file as it is now. In Python code, comments and layout do not count."""
    try:
        stat = path.stat()
        if path.is_dir():
            return short_digest(repr(sorted(p.name for p in path.glob("[!._]*"))).encode())
        return _content(path, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
    except OSError:
        return "missing"


@lru_cache(maxsize=1 << 16)
def _content(path: Path, *_state: int) -> str:
    if not path.is_file():  # to read a pipe would empty it
        return "no file"
    if path.suffix == ".py":
        return short_digest(plain_source(path.read_bytes()))
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def short_digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


class Watch:
    """There is one, `WATCH`, since a process has one set of modules, with all that they hold."""

    def __init__(self) -> None:
        self.listener: Callable[[list[Use]], None] | None = None  # told of each new use at once
        self._folder: Path | None = None
        self._hooked, self._thread = False, threading.local()
        self.forget()

    def forget(self) -> None:
        self.uses: dict[Use, None] = {}  # in order
        self._written: set[Path] = set()
        self._noted: set[Path] = set()
        self._began, self._last_program = time.time(), math.inf
        _content.cache_clear()

    @contextmanager
    def over(self, folder: Path) -> Iterator[None]:
        """Note what the code inside loads from `folder`, the working folder and those below."""
        if not self._hooked:
            sys.addaudithook(self._audit)
            self._hooked = True
        outer, self._folder = self._folder, folder
        try:
            yield
        finally:
            self._folder = outer

    @property
    def active(self) -> bool:
        """Whether a user's code is running."""
        return self._folder is not None

    def is_outdated(self) -> bool:
        """Whether a file has changed since it was loaded."""
        loaded = [use for use in self.uses if use.path not in self._written]
        return any(content(use.path) != use.content for use in loaded)

    def name(self, file: Path) -> None:
        """Note a file that the code inside is told of, wherever it lies."""
        if self._folder and not getattr(self._thread, "busy", False):
            self._thread.busy = True
            try:
                self._note("named", file)
            finally:
                self._thread.busy = False

    def note_unseen_writes(self) -> None:
        """Take for outputs the files that a program or a C library seems to have written."""
        for how, path, held in list(self.uses):
            unseen = how == "named" or self._last_program < math.inf
            if unseen and path not in self._written and path.suffix.lower() not in CODE:
                gone = held != "missing" and not path.exists()
                if gone or _changed_since(path, self._began):
                    self._written.add(path)
                    self._add(Use("written", path))
                    print(
                        f"Warning: {path} changed while a function ran, so it is taken for its "
                        "output. If you edited it, add --forcerun trials.",
                        file=sys.stderr,
                    )

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        heard = event in _PROGRAMS or event in _FILE_EVENTS
        if not (heard and self._folder) or getattr(self._thread, "busy", False):
            return
        self._thread.busy = True  # we open files too
        try:
            if event in _PROGRAMS:
                for word in _WORD.findall(repr(arguments[:2])):
                    self._named(word)
                self._last_program = time.time() - 0.01  # files' clock lags by a tick
            else:
                _FILE_EVENTS[event](self, *arguments)
        finally:
            self._thread.busy = False

    def _opened(self, file: Any, _: Any, flags: int) -> None:
        if flags & _WRITING:
            return self._changed(file)
        if flags & os.O_RDWR:  # as np.memmap does by default, also just to read
            return self._named(path) if (path := self._theirs(file)) else None
        if isinstance(file, str) and file.endswith((".pyc", ".nbc")) and self._is_stale(Path(file)):
            raise FileNotFoundError(file)  # Python and numba then compile the source
        return self._read(file)

    def _is_stale(self, cached: Path) -> bool:
        """Whether it may be. Python would miss a quick edit, and numba one to another file."""
        module = cached.name.partition(".")[0]
        if cached.suffix == ".nbc":
            return any(u.path.suffix == ".py" and u.path.stem == module for u in list(self.uses))
        return cached.parent.name == "__pycache__" and bool(
            self._theirs(cached.parent.with_name(f"{module}.py"))
        )

    def _read(self, file: Any) -> None:
        if (path := self._theirs(file)) and not path.is_dir():
            self._note("read", path)

    def _listed(self, folder: Any) -> None:
        """A folder of data, and not one of the roots, where every new file would count."""
        path = self._theirs(folder)
        if (
            path
            and path not in self._roots()
            and path.name not in _OUTPUTS
            and not any(path.glob("*.py"))
        ):
            self._note("read", path)

    def _named(self, word: str | Path) -> None:
        assert self._folder
        for place in (Path(), self._folder):
            with suppress(OSError, ValueError):  # too long for a name, say
                if (place / word).is_file() and (path := self._theirs(place / word)):
                    self._note("named", path)

    def _changed(self, *files: Any) -> None:
        for path in filter(None, map(self._theirs, files)):
            if path.suffix != ".py" or path not in self._noted:  # or else it is being edited
                for output in (path, path.parent):
                    self._written.add(output)
                    if output in self._noted:
                        self._add(Use("written", output))

    def _note(self, how: Literal["read", "named"], path: Path) -> None:
        if path not in self._noted and _changed_since(path, self._last_program):
            self._written.add(path)
        if path in self._written:  # not entered, as each trial may have one of its own
            return
        self._noted.add(path)
        if self._add(Use(how, path, content(path))) and path.suffix == ".py":
            assert self._folder
            for word in names_in(path, self._folder):
                self._named(word)

    def _add(self, use: Use) -> bool:
        if new := use not in self.uses:
            self.uses[use] = None
            if self.listener:
                self.listener([use])
        return new

    def _roots(self) -> list[Path]:
        assert self._folder
        roots = (self._folder, self._folder.resolve(), Path.cwd())
        return [root for root in roots if root != root.parent]

    def _theirs(self, file: Any) -> Path | None:
        """The path, if it is in their folders or is Python code that is not installed."""
        if not isinstance(file, str | bytes | os.PathLike) or not os.fspath(file):
            return None
        path = Path(os.path.abspath(os.fsdecode(file)))  # noqa: PTH100  # it drops "..", too
        folders = [*path.parents]
        if roots := [folders.index(root) for root in self._roots() if root in folders]:
            folders = folders[: min(roots)]
        elif path.suffix != ".py":
            return None
        folders += [path] * path.is_dir()
        cached = {".pyc", ".nbc", ".nbi"}.intersection(path.suffixes)
        return None if cached or any(map(_is_not_theirs, folders)) else path


def _changed_since(path: Path, moment: float) -> bool:
    """Never for code."""
    try:
        return path.suffix.lower() not in CODE and moment < path.stat().st_mtime <= time.time()
    except OSError:
        return False


def _is_not_theirs(folder: Path) -> bool:
    """Whether it holds installed packages, a tool's caches, or a study's outputs."""
    name, within = folder.name, folder.parent.name
    if within in _OUTPUTS:
        results = folder.parents[1] / "results" / name
        return name == "shards" or any((results / own).is_dir() for own in _STUDY_FOLDERS)
    tools = name.startswith(".") or name in ("site-packages", "dist-packages", "__pycache__")
    return tools or folder in _NOT_THEIRS


_FILE_EVENTS: dict[str, Callable[..., None]] = {
    "open": Watch._opened,
    "import": lambda watch, _, compiled, *__: watch._read(compiled),
    "ctypes.dlopen": Watch._read,
    "os.listdir": Watch._listed,
    "os.scandir": Watch._listed,
    "os.remove": lambda watch, file, within: watch._changed(file if within == -1 else None),
    "os.rename": lambda watch, old, new, *_: watch._changed(old, new),
}

WATCH = Watch()
