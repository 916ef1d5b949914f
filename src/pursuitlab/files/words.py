"""A text file with a word for each atom, such as its group, and perhaps the atom's name."""

import re
from pathlib import Path

import numpy as np

from pursuitlab.files.spelling import NUMBER
from pursuitlab.files.stored import Named
from pursuitlab.files.text import is_binary, read_lines, read_start
from pursuitlab.names import Level, counts


def read_words(path: Path, N: int) -> Named | None:
    """The N words, or None if the file is anything else, such as a table of numbers.

    Names stand in a column before the words, perhaps below a header, or in a line above them.
    """
    if is_binary(read_start(path)):
        return None
    lines = filter(None, (line.rstrip(",; \t") for line in read_lines(path)))
    rows = [[cell.strip(' "') for cell in re.split("[,;\t]", line)] for line in lines]
    words = [cell for row in rows for cell in row]
    names: list[str] = []
    if len(words) != N:
        if len(rows) in (N, N + 1) and all(len(row) == 2 for row in rows[-N:]):
            names, words = map(list, zip(*rows[-N:], strict=True))
        elif len(rows) == 2:
            names, words = rows
        if not len(words) == len(names) == len(set(names)) == N:
            return None
    if any(map(NUMBER.fullmatch, words)):
        return None
    if not names:
        return Named(np.array(words))
    level = Level(names, kind="default" if counts(names) else "names")
    return Named(np.array(words), (level,), is_read_anew=True)
