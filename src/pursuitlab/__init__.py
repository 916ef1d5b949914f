"""Sparse recovery: `recover` solves y = Ax + w for a K-sparse x."""

from pursuitlab.recovery import Recovery, recover

__all__ = ["Recovery", "recover"]
