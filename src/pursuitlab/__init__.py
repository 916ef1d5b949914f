"""Sparse recovery: `recover` solves y = Ax + w, and `instance` rebuilds one trial of a study."""

from pursuitlab.problems import instance
from pursuitlab.recovery import Recovery, recover

__all__ = ["Recovery", "instance", "recover"]
