"""Users' text stays text in Markdown, as a real parser reads it."""

import json
from pathlib import Path

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from studies import reported

from pursuitlab.figures.text import Label
from pursuitlab.report.markdown import escaped
from pursuitlab.report.tables import Bold, Table

PARSER = MarkdownIt("commonmark").enable(["table", "strikethrough"])
BITS = [*"|*_`<>[]()#$\\!&~-+=.: \t\n\r1a", "1. ", "2) ", "---", "    ", "<b>", "&amp;", "```"]
TEXTS = st.lists(st.sampled_from(BITS), max_size=8).map("".join)


def read(page):
    """The page's tags in order, and the text of each block with single spaces."""
    tags, texts = [], []
    for block in PARSER.parse(page):
        tokens = [block, *(block.children or [])]
        tags += [token.tag or token.type for token in tokens if token.nesting == 1]
        tags += [t.type for t in tokens if t.nesting == 0 and t.type not in ("inline", "text")]
        if block.type == "inline":
            texts.append(spaced("".join(token.content for token in block.children)))
    return tags, texts


def spaced(text):
    return " ".join(text.split())


def check(text):
    line = escaped(text)
    assert read(f"{line}") == (["p"], [spaced(text)])
    assert read(f"# {line}") == (["h1"], [spaced(text)])
    assert read(f"- {line}") == (["ul", "li", "p"], [spaced(text)])
    table = Table(text, [text, text], [[Bold(text), text]], text).to_markdown()
    tags, texts = read(table)
    assert tags == read(Table("a", ["a", "a"], [[Bold("a"), "a"]], "a").to_markdown())[0]
    assert texts == [spaced(text)] * 6


@pytest.mark.parametrize(
    "text",
    ["# a #", "- a", "+ a", "1. a", "12) a", "---", "- - -", "    a ", "a\n\n> b", "a\\", "a\\|b"],
)
def test_markers_and_line_ends(text):
    check(text)


@given(TEXTS)
def test_any_text(text):
    assume(text.strip())
    check(text)


@pytest.mark.parametrize(
    "label", ["$x^*$ and $y^*$", "$_4$ and $x_{a}$", "$[a](b)$", "$[0, 1)$", r"$\|x\|$ $|y|<z$"]
)
def test_mathematics_opens_no_markup(label):
    line = escaped(Label(label))
    assert line.count("$") == label.count("$") and r"\$" not in line
    assert read(f"| {line} |\n|---|") == (["table", "thead", "tr", "th"], [spaced(line)])
    assert read(f"![{line}](a.png)")[0] == ["p", "image"]


def test_a_report_has_the_same_structure_whatever_its_texts(tmp_path, monkeypatch):
    def page(folder, text):
        (tmp_path / folder).mkdir()
        monkeypatch.chdir(tmp_path / folder)
        code = "def f(A, y, K, note): raise ValueError(note + '\\n\\n' + note)\n"
        code += "def m(y): return y[0]\n"
        Path("m.py").write_text(code)
        failing = {"name": "f", "function": "m.py:f", "note": text, "on_error": "count"}
        keys = {"N": 20, "M": 10, "K": 2, "matrices": 1, "signals": 1, "compare": "f"}
        keys["algorithms"] = [{"name": "omp", "label": text}, failing]
        keys["metrics"] = {"m_": {"function": "m.py:m", "label": text}}
        keys["tables"] = [{"name": "t", "caption": text}]
        keys["figures"] = [{"name": "g", "x": "M", "caption": text}]
        study = {"name": "_s_", "seed": 1, "experiments": {"_e_": keys}}
        Path("study.yaml").write_text(json.dumps(study))
        return read((reported("study.yaml").results / "report.md").read_text())

    awkward = "1. *a* | `b` <i>[c](d) # e\\"
    tags, texts = page("awkward", awkward)
    assert tags == page("plain", "plain")[0]
    assert "em" not in tags
    assert spaced(awkward) in texts
