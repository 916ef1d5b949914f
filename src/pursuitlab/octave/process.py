"""One long-lived Octave, which calls the functions of one folder.

Requests and replies go through two pipes of their own. So nothing that a function prints can be
taken for a reply, and there is no temporary file for a killed run to leave behind.
"""

import os
import re
import select
import shutil
import signal
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pursuitlab.errors import UserError
from pursuitlab.octave.encoding import encode

PROGRAM = "octave-cli"
KEPT_OUTPUT = 1000  # the last bytes that a call prints, which are shown if it fails
SIGNAL_DELAY = 0.2  # seconds in which a signal to all of a job's processes reaches this one too

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f]")


class OctaveError(Exception):
    """What a function did wrong, such as "raised ...", with its stack and its last output."""

    def __init__(self, what: str, details: str = "") -> None:
        super().__init__(what)
        self.details = details


class Answer(NamedTuple):
    x: np.ndarray  # the first output; a row or a column has one dimension
    seconds: float  # inside the function, by Octave's clock
    added_folders: list[Path]  # that the call has put on Octave's path


def find_octave() -> str:
    """The program's path. Raises a UserError that says how to install it."""
    if os.name != "posix":
        raise UserError("a .m file needs Linux or macOS: on Windows, run the study under WSL")
    program = shutil.which(PROGRAM)
    if not program:
        raise UserError(
            f"a .m file needs GNU Octave, and there is no {PROGRAM} on the PATH. Install it with "
            "`sudo apt install octave` (Debian, Ubuntu), `brew install octave` (macOS) or "
            "`conda install -c conda-forge octave`"
        )
    return program


class Octave:
    """A process that works in `folder`, with `subfolders` on its path."""

    def __init__(self, folder: Path, subfolders: Sequence[Path]) -> None:
        program = find_octave()
        their_requests, requests = os.pipe()
        replies, their_replies = os.pipe()
        self._requests = open(requests, "wb", buffering=0)  # noqa: SIM115, PTH123
        self._replies = open(replies, "rb", buffering=0)  # noqa: SIM115, PTH123
        serve = f"pursuitlab_serve('/dev/fd/{their_requests}', '/dev/fd/{their_replies}')"
        try:
            self._process = subprocess.Popen(
                [program, "--norc", "--quiet", "--no-history", "--eval", serve],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                bufsize=0,
                pass_fds=(their_requests, their_replies),
                cwd=Path(__file__).parent,
                env=os.environ | _ONE_THREAD,
                process_group=0,  # or Ctrl-C would reach it, and count as the function's failure
            )
        finally:
            os.close(their_requests)
            os.close(their_replies)
        self._printed = b""
        self._A: Any = None  # the one that Octave holds
        # Octave would cut an absolute path in two at a colon.
        relative = [f"./{subfolder.relative_to(folder)}" for subfolder in subfolders]
        self._ask("enter", str(folder), relative or None)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def parse(self, name: str) -> None:
        """Have Octave read a function's file. Raises an OctaveError for a syntax error."""
        self._ask("parse", name)

    def call(self, name: str, arguments: Sequence[Any], A: Any, seed: Sequence[int]) -> Answer:
        """Call a function with its random generators seeded. Raises an OctaveError if it fails.

        `A` may be among the `arguments`, and is sent only if it is not that of the last call.
        """
        is_A = [argument is A for argument in arguments]
        if any(is_A) and A is not self._A:
            self._ask("keep", A)
            self._A = A
        others = {
            str(place): None if is_A[place] else argument
            for place, argument in enumerate(arguments)
        }
        numbers, text = self._ask("call", name, list(seed), is_A, others)
        seconds, is_complex, dimensions = numbers[:3]
        shape, values = np.split(numbers[3:], [int(dimensions)])
        if is_complex:
            values = values.view(complex)
        x = values.reshape(shape.astype(int), order="F")
        if x.ndim == 2 and 1 in x.shape:
            x = x.ravel()
        return Answer(x, float(seconds), [Path(line) for line in text.splitlines()])

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._requests, self._replies, self._process.stdout):
            assert pipe
            pipe.close()

    def _ask(self, action: str, *values: Any) -> tuple[np.ndarray, str]:
        """The numbers and the text of the reply."""
        try:
            request = encode([action, *values])
        except TypeError as error:
            raise OctaveError(f"cannot be called: {error}") from None
        self._printed = b""
        try:
            unsent = memoryview(request)
            while unsent:
                unsent = unsent[self._requests.write(unsent) :]
            has_failed, count, length = np.frombuffer(self._read(3 * 8)).astype(int)
            numbers = np.frombuffer(self._read(count * 8))
            text = self._read(length)
        except (BrokenPipeError, EOFError):
            raise self._death() from None
        except BaseException:  # such as Ctrl-C: its reply would be taken for the next one
            self.close()
            raise
        if has_failed:
            stack, _, what = text.decode(errors="replace").partition("\0")
            raise OctaveError(what, self._last_output() + stack)
        return numbers, os.fsdecode(text)

    def _read(self, size: int) -> bytes:
        """Part of a reply. What Octave prints meanwhile is read too, or it would have to wait."""
        output = self._process.stdout
        assert output
        waiting = select.poll()
        waiting.register(output, select.POLLIN)
        waiting.register(self._replies, select.POLLIN)
        received = bytearray()
        while len(received) < size:
            ready = dict(waiting.poll())
            if output.fileno() in ready:
                printed = output.read(1 << 16)
                self._printed = (self._printed + printed)[-KEPT_OUTPUT:]
                if not printed:
                    waiting.unregister(output)
            if self._replies.fileno() in ready:
                part = self._replies.read(size - len(received))
                if not part:
                    raise EOFError
                received += part
        return bytes(received)

    def _last_output(self) -> str:
        text = _UNPRINTABLE.sub("", self._printed.decode(errors="replace")).strip()
        return f"Octave last printed:\n{text}\n" if text else ""

    def _death(self) -> OctaveError:
        time.sleep(SIGNAL_DELAY)  # if the whole job is being stopped, this is no failed trial
        self.close()
        code = self._process.returncode
        how = signal.strsignal(-code) if code < 0 else f"code {code}"
        return OctaveError(f"ended its Octave process ({how})", self._last_output())
