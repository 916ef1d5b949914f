"""python -m benchmarks [PART...]"""

import sys
from importlib import import_module

from pursuitlab.solvers import twins
from pursuitlab.trials.machine import hardware

# Memory comes first, while this process is small: its children inherit its peak.
PARTS = (
    "memory",
    "pictures",
    "first_answer",
    "peers",
    "baselines",
    "large",
    "data",
    "structure",
    "release",
    "between",
    "limits",
    "scaling",
    "pipeline",
    "coverage",
    "fixed_matrix",
    "unknown_k",
    "false_alarms",
    "calibration",
    "directions",
    "files",
)

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"unknown part {unknown.pop()}: choose from {', '.join(PARTS)}")
print(hardware(), end="\n\n")
for part in sorted(sys.argv[1:] or PARTS, key=PARTS.index):
    with twins.always():  # as in a loop of calls. The part `first_answer` has the first of them
        for table in import_module(f"benchmarks.{part}").measure():
            print(table.to_markdown(), flush=True)
