"""YAML as people save it.

PyYAML parses the syntax. The values are made here, because it would read 1e4 as text and 010 as 8,
let a repeated key win, and split 0,5 in a list into two numbers.
"""

import codecs
import json
import math
import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from pursuitlab.errors import UserError
from pursuitlab.study.options import is_in_option

_WORDS: dict[str, Any] = {"true": True, "yes": True, "false": False, "no": False}
_WORDS |= {"null": None, "~": None, "": None}
_TEXT_TAG, _FLOAT_TAG = "tag:yaml.org,2002:str", "tag:yaml.org,2002:float"
_TEXT_KEYS = ("name", "file", "variable", "function", "compare")  # 007 or no can be a name
_FRACTION_KEYS = ("alpha", "delta", "gamma", "rho", "lam", "sigma")
_WHOLE = re.compile(r"[-+]?\d+(_\d+)*", re.ASCII)
_REAL = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|\.?inf(inity)?)", re.ASCII | re.IGNORECASE)
_LOOKALIKES = str.maketrans({"\u00a0": " ", "\u2212": "-", "\u200b": None, "\ufeff": None})
_MERGE = object()  # the key <<, which in quotes is a key like any other
DEEPEST, MOST_REPEATED = 20, 100_000  # levels of nesting, and values that aliases stand for


class _Loader(yaml.BaseLoader):
    """It gives a value no tag by default, so that one that was written, as !!str, stands out."""

    DEFAULT_SCALAR_TAG = ""  # type: ignore[misc]


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Bytes of another code page do no harm in a comment. In a value they are refused below.
    text = data.decode("utf-16" if utf16 else "utf-8", errors="replace").translate(_LOOKALIKES)
    text = re.sub(r"[ \t]+(?=\r?$)", "", text, flags=re.MULTILINE)
    try:
        _check_limits(text)
        root = yaml.compose(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        remedy = "use spaces, not tabs" if "\\t" in str(error.problem) else "check it and the last"
        raise UserError(f"line {line} is not valid YAML ({error.problem}): {remedy}") from None
    except yaml.YAMLError:
        raise UserError("this is not a text file: save it as UTF-8") from None
    if not isinstance(root, yaml.MappingNode):
        raise UserError("expected `name`, `seed` and `experiments`; `pursuitlab init` shows how")
    return _mapping(root, ())


def _check_limits(text: str) -> None:
    """From the parser's events, before anything is built or any alias is followed."""
    anchors: dict[str, tuple[int, int]] = {}  # the values and the levels that each stands for
    around: list[tuple[str, list[tuple[int, int]]]] = [("", [])]  # the open lists and mappings
    repeated = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        anchor, values, levels = getattr(event, "anchor", ""), 1, 0
        if isinstance(event, yaml.CollectionStartEvent):
            anchors[anchor] = 1, DEEPEST  # an alias of it from within would never end
            around.append((anchor, []))
        elif isinstance(event, yaml.AliasEvent):
            values, levels = anchors.get(anchor, (1, 0))
            repeated += values
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, members = around.pop()
            values += sum(count for count, _ in members)
            levels = 1 + max((depth for _, depth in members), default=0)
        if not isinstance(event, yaml.CollectionStartEvent):
            anchors[anchor] = values, levels
            around[-1][1].append((values, levels))
        place = f"line {event.start_mark.line + 1 if event.start_mark else 1}"
        if len(around) - 1 + levels > DEEPEST:
            raise UserError(f"{place} is nested over {DEEPEST} levels deep, or contains itself")
        if repeated > MOST_REPEATED:
            raise UserError(f"by {place}, aliases repeat over {MOST_REPEATED:,} values, the limit")


class _Writer(yaml.SafeDumper):
    def represent_str(self, data: str) -> yaml.ScalarNode:
        """Quote all but plain words: PyYAML would leave bare some text that we read as a number."""
        bare = data.isidentifier() and data.lower() not in _WORDS and number(data) is None
        return self.represent_scalar(_TEXT_TAG, data, None if bare else '"')


_Writer.add_representer(str, _Writer.represent_str)


def write_yaml(data: dict[str, Any]) -> str:
    """Text that `read_yaml` reads back as `data`."""
    text = yaml.dump(
        _plain(data),
        Dumper=_Writer,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=96,
    )
    # Reading would replace or refuse these. They stand in quotes, where an escape keeps them.
    return text.translate({code: f"\\u{code:04x}" for code in (*_LOOKALIKES, 0xFFFD)})


def _plain(value: Any) -> Any:
    """A copy in Python's own types, in which a File is text and nothing needs an alias."""
    if isinstance(value, dict):
        return {_plain(key): _plain(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(member) for member in value]
    return json.loads(json.dumps(value))


def number(text: str) -> int | float | None:
    """The number that `text` spells, if it spells one."""
    if _WHOLE.fullmatch(text):
        return int(text)
    return float(text.lower().replace(".inf", "inf")) if _REAL.fullmatch(text) else None


def _fault(node: yaml.Node, keys: tuple[str, ...], message: str) -> UserError:
    return UserError(f"{'.'.join(keys)} (line {node.start_mark.line + 1}): {message}".lstrip())


def _comma(node: yaml.Node, keys: tuple[str, ...], text: str) -> UserError:
    remedy = f"write {text.replace(',', '.')} if it is a decimal comma, or [a, b] for a list"
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text):
        remedy = f"write {text.replace(',', '')} for thousands, and a point for a decimal comma"
    return _fault(node, keys, f"{text} has a comma: {remedy}")


def _value(node: yaml.Node, keys: tuple[str, ...]) -> Any:
    if isinstance(node, yaml.MappingNode):
        return _mapping(node, keys)
    if isinstance(node, yaml.SequenceNode):
        _refuse_split_decimals(node, keys)
        return [_value(item, keys) for item in node.value]
    text = _text(node, keys)
    in_option = is_in_option(keys)
    is_name = bool(keys) and keys[-1] in _TEXT_KEYS and not in_option
    if getattr(node, "style", None) or is_name or node.tag == _TEXT_TAG:
        return text
    if re.fullmatch(r"[-+]?\d+(,\d+)+( ?db)?", text, re.IGNORECASE):
        raise _comma(node, keys, text)
    if in_option and text.lower() == ".nan":
        return math.nan
    value = number(text)
    if value is None:
        return _WORDS.get(text.lower(), text)
    return float(value) if node.tag == _FLOAT_TAG else value


def _text(node: yaml.Node, keys: tuple[str, ...]) -> str:
    if not isinstance(node, yaml.ScalarNode):
        raise _fault(node, keys, "a key must be plain text")
    if "\ufffd" in node.value:
        raise _fault(node, keys, "this text is not UTF-8: save the file as UTF-8")
    return str(node.value)


def _key(node: yaml.Node, keys: tuple[str, ...]) -> Any:
    return _value(node, keys) if is_in_option(keys) else _text(node, keys)


def _mapping(node: yaml.Node, keys: tuple[str, ...]) -> dict[Any, Any]:
    for (key, value), (next_key, next_value) in pairwise(node.value):
        if _split_at_comma(value, next_key) and next_value.value == "":  # {start: 0,1}
            raise _comma(value, (*keys, key.value), f"{value.value},{next_key.value}")
    own: dict[Any, Any] = {}
    for key, value in node.value:
        text = _text(key, keys)
        is_merge = text == "<<" and not key.style
        name = _MERGE if is_merge else _key(key, keys)
        if name in own:
            raise _fault(key, (*keys, text), "this key is repeated: keep one, or use a list")
        own[name] = _value(value, keys if is_merge else (*keys, text))
    merged = own.pop(_MERGE, [])
    for inherited in merged if isinstance(merged, list) else [merged]:
        if not isinstance(inherited, dict):
            raise _fault(node, keys, "`<<` takes the alias of a mapping")
        own = inherited | own
    return own


def _split_at_comma(left: yaml.Node, right: yaml.Node) -> bool:
    """Whether two whole numbers stand with a comma and no space between them."""
    texts = [str(node.value).lower().removesuffix("db").rstrip() for node in (left, right)]
    return all(map(_WHOLE.fullmatch, texts)) and right.start_mark.index == left.end_mark.index + 1


def _refuse_split_decimals(node: yaml.Node, keys: tuple[str, ...]) -> None:
    """[5,20] is two numbers. [7,5, 10], [7,5 dB] and alpha: [0,1] have decimal commas."""
    pairs = list(pairwise(node.value))
    spaced = any(right.start_mark.index > left.end_mark.index + 1 for left, right in pairs)
    for left, right in pairs:
        fraction = left.value == "0" and keys[-1] in _FRACTION_KEYS
        one_unit = ["db" in str(item.value).lower() for item in (left, right)] == [False, True]
        if _split_at_comma(left, right) and (spaced or fraction or one_unit):
            text = f"{left.value},{right.value}"
            remedy = f"write {text.replace(',', '.')} for a decimal comma, or put a space after it"
            raise _fault(left, keys, f"{text} is ambiguous: {remedy}")
