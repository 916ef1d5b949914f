"""What a user chooses of a table: text such as `time,3..5,skip=2,sheet=Run 2`."""

import re
from contextlib import suppress
from typing import NamedTuple

from pursuitlab.errors import UserError
from pursuitlab.files.stored import some
from pursuitlab.files.text import plain

_SETTING = re.compile(r"(?:^|,) *(skip|sheet|decimal|names) *=([^,]*)", re.IGNORECASE)
_MARKS = {"point": ".", "comma": ","}


class Choice(NamedTuple):
    columns: str  # as they were written
    skipped: list[slice]  # of the lines' numbers
    sheet: str | None
    matrix: bool  # so that 1,0 is two numbers
    decimal: str | None = None  # the decimal mark
    has_names: bool = True  # whether labels and headers name the rows and the columns

    @classmethod
    def parse(cls, text: str, matrix: bool) -> "Choice":
        choice = cls(_SETTING.sub("", text).strip(", "), [], None, matrix)
        for key, value in _SETTING.findall(text):
            key, word = key.lower(), value.strip().lower()
            if key == "sheet":
                choice = choice._replace(sheet=value.strip())
            elif key == "decimal":
                if word not in _MARKS:
                    raise UserError(f"has no decimal={word}: write decimal=comma or decimal=point")
                choice = choice._replace(decimal=_MARKS[word])
            elif key == "names":
                if word != "none":
                    raise UserError(f"has no names={word}: write names=none, or leave it out")
                choice = choice._replace(has_names=False)
            elif lines := re.fullmatch(r"([1-9]\d*)\.\.(\d*)|(\d+)", word):
                last = lines[2] or lines[3]
                choice.skipped.append(slice(int(lines[1] or 1), int(last) + 1 if last else None))
            else:
                raise UserError(f"cannot skip {value!r}: write skip=3 or skip=10..12 or skip=10..")
        return choice

    def among(self, block: list[int], names: dict[str, int]) -> list[int]:
        """The positions of the chosen columns. An open range ends where the block does."""

        def position(word: str) -> int:
            return int(word) if word.isdecimal() else names[word]

        def span(item: str) -> list[int]:
            first, dots, last = (word.strip() for word in item.partition(".."))
            with suppress(KeyError):
                if item in names or not dots:
                    return [names[item] if item in names else position(item)]
                start, stop = position(first or "0"), position(last) if last else block[-1]
                if stop <= block[-1] and (inside := [j for j in block if start <= j <= stop]):
                    return inside
            named = f"a name ({some(list(names), 20)}) or " * bool(names)
            raise UserError(
                f"has no column {item!r}: give {named}a position from {block[0]} to {block[-1]}"
            )

        text = plain(self.columns)
        items = [text] if text in names else text.split(",")
        return [j for item in items for j in span(item.strip())]


def with_choice(text: str, more: str) -> str:
    """A choice with one more part. Lines are skipped as well, and columns are chosen instead."""
    kept = text if "=" in more else "".join(setting[0] for setting in _SETTING.finditer(text))
    return f"{kept},{more}".strip(", ")
