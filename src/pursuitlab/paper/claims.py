"""The findings of the paper's results section, each as a check.

Its words become numbers here, once. Comparisons are by SRNR unless a claim says otherwise.
"""

import math
import re
from collections.abc import Callable, Sequence

from pursuitlab.analysis.intervals import Estimate
from pursuitlab.analysis.metrics import Metrics
from pursuitlab.analysis.verdicts import Claim, Range, Scale
from pursuitlab.paper.evidence import (
    Checks,
    Comparison,
    Condition,
    Pairs,
    at_each_alpha,
    differences,
    ranking,
)
from pursuitlab.paper.published import (
    BPDN,
    EIGHT,
    INTERIOR_POINT,
    LAOLS,
    LASSO,
    OLS,
    OMP,
    POMP,
    QUOTED_ALPHA,
    SOLS,
    SP,
)
from pursuitlab.paper.times import signal_time_ratios, time_exponents, time_ratios
from pursuitlab.study.cell import Method

# Times differ between runs and machines by more than one run's intervals show. So a ratio must
# clear its bound by a factor, and a power of K must be nearer to another whole number.
TIME_MARGIN, POWER_MARGIN = 1.5, 0.5

DB, ASCE = Scale("dB", ".2f", " dB"), Scale("ASCE", ".3f")
DB_EACH = Scale("dB a candidate", ".3f", " dB")
TIMES = Scale("×", ".3g", logarithmic=True, margin=math.log10(TIME_MARGIN))
POWER = Scale("as a power of K", ".1f", margin=POWER_MARGIN)

READING = (
    "Methods are compared on the trials that they share or, if those hold too few failures, on all "
    "that each has. Times are those of our code on noisy signals, "
    f"without set-up. To count as faster or slower, a method must be so by a factor of "
    f"{TIME_MARGIN}, and a power of K must clear its bound by {POWER_MARGIN}."
)

Reading = tuple[str, Scale, Range]  # the range in words, its scale, and the range

BETTER = ("above 0 dB", DB, Range(low=0))
MUCH_BETTER = ("above 1 dB", DB, Range(low=1))
SIMILAR = ("within ±1 dB", DB, Range(-1, 1))
LOWER_ASCE = ("below 0", ASCE, Range(high=0))
SIMILAR_ASCE = ("within ±0.05", ASCE, Range(-0.05, 0.05))  # one atom in twenty
SATURATING = ("above 0", DB_EACH, Range(low=0))
FASTER = ("below 1 ×", TIMES, Range(high=0))


def about(dB: float) -> Reading:
    return f"{dB} dB, give or take a quarter", DB, Range(0.75 * dB, 1.25 * dB)


def within(factor: float) -> Reading:
    """The range is itself a margin of indifference, and gets no second one."""
    reach = math.log10(factor)
    return f"within a factor of {factor}", TIMES._replace(margin=0), Range(-reach, reach)


GAUSSIAN = GAUSSIAN_CLEAN, GAUSSIAN_20, GAUSSIAN_10 = [("gaussian", s) for s in (math.inf, 20, 10)]
BINARY = BINARY_CLEAN, BINARY_20, BINARY_10 = [("binary", s) for s in (math.inf, 20, 10)]
CLEAN = [GAUSSIAN_CLEAN, BINARY_CLEAN]

PLAIN, CONVEX, NEW = [OMP, OLS], [BPDN, LASSO], [POMP, LAOLS, SOLS]
EXISTING, GREEDY = [*PLAIN, SP, *CONVEX], [*PLAIN, SP, *NEW]
LARS = Method("lasso", {"variant": "lars"})
DEBIASING = [(method, Method(method.name, {"debias": False})) for method in CONVEX]


def with_l(method: Method, L: int) -> Method:
    return Method(method.name, {"L": L})


LONGER_LISTS = [
    (with_l(method, more), with_l(method, fewer))
    for method in NEW
    for fewer, more in ((2, 5), (5, 20))
    if (method, fewer) != (SOLS, 2)
]


def early_gain_less_late(condition: Condition, each: bool) -> Checks:
    """The gain from L = 2 to 5 less that from L = 5 to 20: in all, or for each added candidate."""
    early, late = (5 - 2, 20 - 5) if each else (1, 1)

    def excess(two: Metrics, five: Metrics, twenty: Metrics) -> Estimate:
        return five.gain(two, "srnr") / early - twenty.gain(five, "srnr") / late

    gains = (
        "gains {{figure}} {{more}}" + " a candidate" * each + " from L = 2 to 5 than from 5 to 20"
    )
    comparisons = [
        Comparison(
            str(method), f"{method} {gains}", [with_l(method, L) for L in (2, 5, 20)], excess
        )
        for method in (POMP, LAOLS)
    ]
    return at_each_alpha([condition], comparisons)


# A title, such as "Binary, 10 dB: the new three ...", becomes part of a sentence.
_PROSE: dict[str, str | Callable[[re.Match[str]], str]] = {
    r"^(\w+), clean, (α = .+?): (.+)": r"\3 on clean \1 signals at \2",
    r"^(\w+), clean: (.+)": r"on clean \1 signals, \2",
    r"^(\w+), (\d+ dB): (.+)": r"on \1 signals at \2, \3",
    r"^Clean:": "on clean signals,",
    r", read (as .+|either way,)": lambda reading: f" (read {reading[1].rstrip(',')})",
    r"[Tt]he new three": "POMP, LAOLS and SOLS",
    r"\b(Binary|Debiasing|The|Up)\b": lambda word: word[0].lower(),
}


def claim(title: str, reading: Reading, checks: Checks) -> Claim:
    says = title
    for pattern, prose in _PROSE.items():
        says = re.sub(pattern, prose, says)
    return Claim(title, says, *reading, checks)


def order(text: str, condition: Condition, *tiers: Sequence[Method]) -> Claim:
    return claim(text, BETTER, differences([condition], ranking(*tiers)))


def quoted(text: str, reading: Reading, pairs: Pairs) -> Claim:
    checks = differences([GAUSSIAN_CLEAN], pairs, only=QUOTED_ALPHA)
    return claim(f"Gaussian, clean, α = {QUOTED_ALPHA}: {text}", reading, checks)


QUOTED = [
    quoted(
        "POMP is over 6 dB above OMP and OLS",
        ("above 6 dB", DB, Range(low=6)),
        ranking([POMP], PLAIN),
    ),
    quoted("LAOLS is about 20 dB above OMP and OLS", about(20), ranking([LAOLS], PLAIN)),
    quoted("LAOLS is about 15 dB above BP", about(15), [(LAOLS, BPDN)]),
]
ALWAYS_AHEAD = claim(
    "The new three always beat OMP and OLS in SRNR",
    BETTER,
    differences(GAUSSIAN + BINARY, ranking(NEW, PLAIN)),
)

CLAIMS = [
    *QUOTED,
    # The six conditions
    order(
        "Gaussian, clean: LAOLS leads, then SOLS, then POMP",
        GAUSSIAN_CLEAN,
        *([method] for method in (LAOLS, SOLS, POMP)),
    ),
    order("Gaussian, clean: the new three beat all the others", GAUSSIAN_CLEAN, NEW, EXISTING),
    order("Gaussian, clean: SP trails OMP and OLS", GAUSSIAN_CLEAN, PLAIN, [SP]),
    order("Gaussian, 20 dB: the new three beat all the others", GAUSSIAN_20, NEW, EXISTING),
    claim(
        "Gaussian, 20 dB: LAOLS and SOLS are well ahead of the rest",
        MUCH_BETTER,
        differences([GAUSSIAN_20], ranking([LAOLS, SOLS], [POMP, *EXISTING])),
    ),
    order("Gaussian, 10 dB: BPDN and LASSO beat every greedy method", GAUSSIAN_10, CONVEX, GREEDY),
    order("Binary, clean: BP and LASSO beat every greedy method", BINARY_CLEAN, CONVEX, GREEDY),
    order(
        "Binary, clean: LAOLS is the best greedy method",
        BINARY_CLEAN,
        [LAOLS],
        [*PLAIN, SP, POMP, SOLS],
    ),
    order("Binary, clean: SP beats OMP and OLS", BINARY_CLEAN, [SP], PLAIN),
    order(
        "Binary, 20 dB: BPDN and LASSO lead, then LAOLS, and OMP and OLS come last",
        BINARY_20,
        CONVEX,
        [LAOLS],
        [SOLS, SP, POMP],
        PLAIN,
    ),
    order("Binary, 10 dB: LAOLS leads, then SOLS", BINARY_10, [LAOLS], [SOLS], [POMP, *EXISTING]),
    order(
        "Binary, 10 dB: LAOLS, SOLS and SP beat BPDN and LASSO",
        BINARY_10,
        [LAOLS, SOLS, SP],
        CONVEX,
    ),
    # Across conditions
    ALWAYS_AHEAD,
    claim(
        "The new three always beat OMP and OLS in ASCE",
        LOWER_ASCE,
        differences(GAUSSIAN + BINARY, ranking(NEW, PLAIN), "asce"),
    ),
    claim("Clean: POMP is well ahead of OMP", MUCH_BETTER, differences(CLEAN, [(POMP, OMP)])),
    claim("Clean: OLS is close to OMP", SIMILAR, differences(CLEAN, [(OLS, OMP)])),
    # The length of the shortlist
    claim(
        "Gaussian, clean: a larger L is better", BETTER, differences([GAUSSIAN_CLEAN], LONGER_LISTS)
    ),
    claim(
        "Gaussian, clean: L = 2 to 5 gains as much as L = 5 to 20",
        SIMILAR,
        early_gain_less_late(GAUSSIAN_CLEAN, each=False),
    ),
    claim(
        "Gaussian, clean: the gain saturates in L",
        SATURATING,
        early_gain_less_late(GAUSSIAN_CLEAN, each=True),
    ),
    claim("Binary, clean: a larger L is better", BETTER, differences([BINARY_CLEAN], LONGER_LISTS)),
    claim(
        "Binary, clean: the gain saturates in L",
        SATURATING,
        early_gain_less_late(BINARY_CLEAN, each=True),
    ),
    # The convex methods
    order(
        "Gaussian, clean: BP beats LASSO, read as the exact path", GAUSSIAN_CLEAN, [BPDN], [LASSO]
    ),
    order("Gaussian, clean: BP beats LASSO, read as LARS", GAUSSIAN_CLEAN, [BPDN], [LARS]),
    claim(
        "Gaussian, clean: BP and LASSO, read either way, have a similar ASCE",
        SIMILAR_ASCE,
        differences([GAUSSIAN_CLEAN], ranking([BPDN], [LASSO, LARS]), "asce"),
    ),
    claim(
        "Gaussian, 10 dB: BPDN is close to LASSO",
        SIMILAR,
        differences([GAUSSIAN_10], [(BPDN, LASSO)]),
    ),
    claim(
        "Debiasing improves BP, BPDN and LASSO markedly",
        MUCH_BETTER,
        differences(GAUSSIAN + BINARY, DEBIASING),
    ),
    # Running times
    claim("OMP is the fastest", FASTER, time_ratios(ranking([OMP], EIGHT[1:]))),
    claim("POMP and SP take times of the same order", within(10), time_ratios([(POMP, SP)])),
    claim(
        "The times of LAOLS and SOLS grow steeply with K",
        ("faster than K²", POWER, Range(low=2)),
        time_exponents([LAOLS, SOLS]),
    ),
    claim(
        "Up to K*, LAOLS and SOLS are faster than interior-point BPDN",
        FASTER,
        time_ratios(ranking([LAOLS, SOLS], [INTERIOR_POINT]), up_to_k_star=True),
    ),
    claim(
        "Up to K*, LAOLS and SOLS are faster than BPDN, read as the homotopy",
        FASTER,
        time_ratios(ranking([LAOLS, SOLS], [BPDN]), up_to_k_star=True),
    ),
    claim(
        "Binary signals take about as long as Gaussian ones", within(2), signal_time_ratios(EIGHT)
    ),
]
