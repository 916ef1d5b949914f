"""Speed and memory, measured. Run `make benchmark`; docs/performance.md has the figures."""

import os

# Before numpy loads: everyone gets one thread.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"
