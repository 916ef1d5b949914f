"""How much better one support must fit than another, before that is more than chance."""

import math

CLEARLY_SHORTER = 8.0  # as a description length, in twice the nats


def overfitting_factor(M: int, N: int, k: int) -> float:
    """About how many times less of pure noise the best k atoms leave than k random ones."""
    log_supports = math.log(math.comb(N, min(k, N // 2)))
    return math.exp(min(2 * log_supports / max(M - k, 1), 100))
