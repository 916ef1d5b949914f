"""A pytest plug-in that adds the algorithm of docs/contributing.md, as a contributor would."""

import re
import sys
import textwrap
from pathlib import Path
from types import ModuleType

from pursuitlab.solvers import options, registry

PAGE = (Path(__file__).parents[1] / "docs/contributing.md").read_text(encoding="utf-8")
SECTION = PAGE.partition("## Add an algorithm")[2]


def block(language):
    return textwrap.dedent(re.search(rf"```{language}\n(.*?) *```", SECTION, re.DOTALL)[1])


module = ModuleType("pursuitlab.solvers.greedy.two_stage")
exec(block("python"), vars(module))
sys.modules[module.__name__] = module
registry.ALGORITHMS.update(eval("{" + block("text") + "}", vars(options) | vars(registry)))
