"""All that there is to know of each algorithm. Light enough to import while planning a study."""

import math
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any, NamedTuple

from pursuitlab.errors import suggest
from pursuitlab.solvers.options import (
    AUTO,
    DEPTH,
    GROUPS,
    ITERATION,
    JOINT,
    LABELS,
    LAM,
    OPTIONAL_LAM,
    SCALING,
    SHORTLIST,
    SIGMA,
    STRUCTURE,
    TOL,
    UP_TO_K,
    WEIGHTS,
    Option,
    Sparsity,
    choice,
    count,
    number,
    switch,
)

Options = Mapping[str, Any]
NUMPY_STEP = 3e5  # the values that a kernel reads in the time that Python spends on one step


class Size(NamedTuple):
    """What a cost is estimated from."""

    N: int
    M: int
    K: int
    clean: bool = False
    complex: bool = False


class Attempts(NamedTuple):
    """The values of K that "auto" tries in turn."""

    first: float
    factor: float = 2  # from each to the next
    share: float = 1 / 2  # of M, the most: past a half, two supports can fit the same y
    # Many equal atoms look like noise until most are found. While much of y is unexplained, K rises
    # until it is so many atoms above three times those kept.
    most_surplus: float = math.inf
    on_operators: float = math.inf  # the most, where each atom takes products of its own

    def sizes(self, M: int, N: int) -> list[int]:
        most = N if N < M else max(1, int(self.share * M))
        sizes = [int(min(self.first, most))]
        while sizes[-1] < most:
            sizes.append(min(math.ceil(sizes[-1] * self.factor), most))
        return sizes


# For an algorithm that adds atoms one by one, so that spare ones do no harm.
COARSE_GRID = Attempts(32, 1.6, most_surplus=64, on_operators=1500)
# For one that needs a K near the truth, as SP does.
FINE_GRID = Attempts(4, 1.25, most_surplus=128)
# For one whose work does not depend on K, as the LASSO's does not.
LARGEST_ONLY = Attempts(math.inf)
AUTO_REVISION = 1  # as an algorithm's revision, for all results under K = "auto"
STRUCTURE_REVISION = 2  # and for all with `nonnegative`, or with both `groups` and "auto"


class Algorithm(NamedTuple):
    """An algorithm's record. `recover`, "auto", studies and the command line all follow from it."""

    label: str  # in figures and tables
    solver: str  # "module:function" in this folder; problem.py says what it takes and returns
    # Raised with any change of results, so that old shards are not reused. A test pins it.
    revision: int
    # Two rough numbers for one signal, which affect only speed: how many rows of N values it reads,
    # and how many rows of G. The default is OMP's.
    cost: Callable[[Size, Options], tuple[float, float]] = lambda size, _: (size.K**2, size.K)
    options: Mapping[str, Option] = {}
    conflict: Callable[[Options], str | None] = lambda _: None  # among its options
    complex: bool = True  # whether it has a complex form
    real_only: Mapping[str, Any] = {}  # options, each with a value that has none
    attempts: Attempts = COARSE_GRID  # for K = "auto"
    copies: float = 0  # of A that it holds as a dense array, whatever A is
    gives_probability: bool = False
    chooses_k: bool = False  # if so, K = "auto" reaches the solver as None
    uses_k: Callable[[Options], bool] = lambda _: True
    clean_label: str | None = None  # what it is called on problems without noise
    # From its resolved options and whether y is clean: another algorithm that gives the very same
    # result, and that one's resolved options. None if there is none.
    same_as: Callable[[Options, bool], tuple[str, dict[str, Any]] | None] = lambda _, clean: None

    def load(self) -> Callable[..., Any]:
        module, _, name = self.solver.partition(":")
        solve: Callable[..., Any] = getattr(import_module(f"{__package__}.{module}"), name)
        return solve


def _look_ahead_cost(size: Size, options: Options) -> tuple[float, float]:
    K = size.K
    gamma = options.get("gamma", 0)
    depth = K if options.get("depth") is None else min(K, 2 * options["depth"] + 1)
    L = options.get("L") or min(K, SHORTLIST)
    return 2 * L * (1 - gamma) * K * depth + (4 if gamma else 1) * K * K, 6 * K


def _revising_cost(size: Size, _: Options) -> tuple[float, float]:
    return 4 * size.K**2, 30 + size.K / 2


def _cosamp_cost(size: Size, _: Options) -> tuple[float, float]:
    N, M, K = size[:3]
    # Short of measurements it wanders to the end, and on a tall A it settles at once.
    steps = 6 * K if 4 * K > M else 16 if M <= N else 6
    return steps * K * (1 + 8 * K * K / N), steps * (4 + K / 16)


def _convex_cost(size: Size, options: Options) -> tuple[float, float]:
    N, M, K, clean, is_complex = size
    if options.get("solver") == "cvxpy":
        return (5000 if is_complex else 500) * M * M + 1e8 / N, 0
    if options.get("lam") or (options.get("sigma") and not clean):  # a short path, or a working set
        return (40 * M + 1e7 / N, 0) if is_complex or M > 300 else (min(M, 3 * K) ** 2, 40)
    if is_complex:  # an interior-point method
        return 100 * M * M + 5e7 / N, 0
    return min(M, N) ** 2, 3 * K


def _convex_conflict(options: Options) -> str | None:
    lars = options.get("variant") == "lars"
    cvxpy = options["solver"] == "cvxpy"
    if lars and cvxpy:
        return "variant 'lars' is a path and no convex problem: leave out `solver`"
    if (lars or cvxpy) and (given := [name for name in STRUCTURE if options[name] is not None]):
        return f"{given[0]} needs our own method: leave out `{'variant' if lars else 'solver'}`"
    return None


def _basis_pursuit(options: Options, clean: bool) -> tuple[str, dict[str, Any]] | None:
    """At σ = 0 BPDN is the end of LASSO's path. A word for σ stands for the true level."""
    rest = dict(options)
    sigma = rest.pop("sigma")
    if sigma == 0 or (clean and isinstance(sigma, str)):
        return "lasso", {"lam": 0.0, "variant": "lasso", **rest}
    return None


def _debiases(options: Options) -> bool:
    return bool(options["debias"])


def _numpy_cost(steps: float) -> Callable[[Size, Options], tuple[float, float]]:
    """For an algorithm without a twin, which reads A twice in each of about so many steps."""

    def cost(size: Size, options: Options) -> tuple[float, float]:
        return (options.get("iteration") or steps) * (4 * size.M + NUMPY_STEP / size.N), 0

    return cost


def _gamma_above(least: float) -> Callable[[Options], str | None]:
    def conflict(options: Options) -> str | None:
        gamma = options["gamma"]
        return None if gamma > least else f"gamma must be above {least}, not {gamma:g}"

    return conflict


_FORWARD = {"tol": TOL} | SCALING
_LOOK_AHEAD = {"depth": DEPTH, "lookahead": choice("omp", "ols")} | _FORWARD
_REVISING = SCALING | STRUCTURE
_SOLVER = choice("homotopy", "cvxpy", auto="homotopy")
_DEBIAS = {"debias": switch(True)}
_PENALISED = _DEBIAS | SCALING | STRUCTURE | WEIGHTS
_CONVEX = {"solver": _SOLVER} | _PENALISED

ALGORITHMS = {
    "omp": Algorithm(
        "OMP",
        "greedy.omp:omp",
        revision=1,
        options=_FORWARD | STRUCTURE,
    ),
    "ols": Algorithm(
        "OLS",
        "greedy.ols:ols",
        revision=1,
        options=_FORWARD | JOINT,
    ),
    "sp": Algorithm(
        "SP",
        "greedy.sp:sp",
        revision=1,
        cost=_revising_cost,
        options=_REVISING,
        attempts=FINE_GRID,
    ),
    "pomp": Algorithm(
        "POMP",
        "greedy.pomp:pomp",
        revision=1,
        cost=lambda size, _: (4 * size.K**2, 2 * size.K),
        options={"L": UP_TO_K} | _FORWARD,
    ),
    "laols": Algorithm(
        "LAOLS",
        "greedy.laols:laols",
        revision=1,
        cost=_look_ahead_cost,
        options={"L": UP_TO_K} | _LOOK_AHEAD,
    ),
    "sols": Algorithm(
        "SOLS",
        "greedy.sols:sols",
        revision=1,
        cost=_look_ahead_cost,
        options={"L": UP_TO_K, "gamma": number(0.5, below=1)} | _LOOK_AHEAD,
    ),
    "bpdn": Algorithm(
        "BPDN",
        "convex.bpdn:bpdn",
        revision=1,
        cost=_convex_cost,
        options={"sigma": SIGMA} | _CONVEX,
        conflict=_convex_conflict,
        attempts=LARGEST_ONLY,
        uses_k=_debiases,
        clean_label="BP",
        same_as=_basis_pursuit,
    ),
    "lasso": Algorithm(
        "LASSO",
        "convex.lasso:lasso",
        revision=1,
        cost=_convex_cost,
        options={"lam": LAM, "variant": choice("lasso", "lars")} | _CONVEX,
        conflict=_convex_conflict,
        attempts=LARGEST_ONLY,
        uses_k=_debiases,
        real_only={"variant": "lars"},  # a complex path is not piecewise linear
    ),
    "cosamp": Algorithm(
        "CoSaMP",
        "greedy.cosamp:cosamp",
        revision=1,
        cost=_cosamp_cost,
        options=_REVISING,
        attempts=FINE_GRID._replace(share=1 / 3),  # it fits 3K atoms
    ),
    "htp": Algorithm(
        "HTP",
        "greedy.htp:htp",
        revision=1,
        cost=_revising_cost,
        options=_REVISING,
        attempts=FINE_GRID,
    ),
    "adaptive": Algorithm(
        "adaptive",
        "bayes.adaptive:adaptive",
        revision=2,
        cost=lambda size, _: (2 * size.K**3 + 500 * size.M, 6 * size.K),
        complex=False,
        copies=0.5,
        chooses_k=True,
    ),
    "bayes": Algorithm(
        "bayes",
        "bayes.posterior:bayes",
        revision=5,
        cost=lambda size, _: (600 * size.K**2 + 300 * size.M + 30_000, 100 * size.K + 500),
        options={"estimate": choice("fit", "mean")},
        complex=False,
        copies=0.5,
        gives_probability=True,
        chooses_k=True,
    ),
    "sbl": Algorithm(
        "SBL",
        "bayes.sbl:sbl",
        revision=2,
        cost=lambda size, _: (60 * size.M**2 + 1e8 / size.N, 0),
        options={"estimate": choice("fit", "mean")} | JOINT | GROUPS,
        copies=6,
        chooses_k=True,
    ),
    "vamp": Algorithm(
        "VAMP",
        "bayes.vamp:vamp",
        revision=2,
        cost=lambda size, _: (100 * size.M, 0),
        options={"estimate": choice("fit", "mean"), "bands": LABELS} | SCALING,
        gives_probability=True,
        chooses_k=True,
    ),
    "ista": Algorithm(
        "ISTA",
        "convex.ista:ista",
        revision=1,
        cost=_numpy_cost(3000),
        options={"lam": OPTIONAL_LAM} | ITERATION | _PENALISED,
        attempts=LARGEST_ONLY,
        uses_k=_debiases,
    ),
    "fista": Algorithm(
        "FISTA",
        "convex.ista:fista",
        revision=1,
        cost=_numpy_cost(1000),
        options={"lam": OPTIONAL_LAM} | ITERATION | _PENALISED,
        attempts=LARGEST_ONLY,
        uses_k=_debiases,
    ),
    "amp": Algorithm(
        "AMP",
        "bayes.amp:amp",
        revision=1,
        cost=_numpy_cost(200),
        options={"threshold": number(None)} | ITERATION | _DEBIAS | SCALING,
        attempts=LARGEST_ONLY,
        uses_k=_debiases,
    ),
    "iht": Algorithm(
        "IHT",
        "greedy.iht:iht",
        revision=1,
        cost=_numpy_cost(200),
        options=SCALING | JOINT | GROUPS,
        attempts=FINE_GRID,
    ),
    "gomp": Algorithm(
        "gOMP",
        "greedy.gomp:gomp",
        revision=1,
        cost=_numpy_cost(60),
        options={"per_step": count(3, least=1)} | _FORWARD | STRUCTURE,
    ),
    "mcp": Algorithm(
        "MCP",
        "convex.concave:mcp",
        revision=1,
        cost=_numpy_cost(600),
        options={"lam": LAM, "gamma": number(3.0)} | _PENALISED,
        conflict=_gamma_above(1),
        attempts=LARGEST_ONLY,
        uses_k=_debiases,
    ),
    "scad": Algorithm(
        "SCAD",
        "convex.concave:scad",
        revision=1,
        cost=_numpy_cost(600),
        options={"lam": LAM, "gamma": number(3.7)} | _PENALISED,
        conflict=_gamma_above(2),
        attempts=LARGEST_ONLY,
        uses_k=_debiases,
    ),
    "reweighted": Algorithm(
        "reweighted ℓ₁",
        "convex.reweighted:reweighted",
        revision=1,
        cost=lambda size, options: (10 * _convex_cost(size, options)[0] + 5e7 / size.N, size.N),
        options={"sigma": SIGMA, "rounds": count(4), "epsilon": number(None, in_units_of_y=True)}
        | _PENALISED,
        conflict=lambda options: "epsilon must be above 0" if options["epsilon"] == 0 else None,
        attempts=LARGEST_ONLY,
        uses_k=_debiases,
    ),
}


def resolve_options(algorithm: str, K: Sparsity, given: Options) -> dict[str, Any]:
    """All of an algorithm's options: those given, checked, and the defaults of the rest."""
    if algorithm not in ALGORITHMS:
        remedy = suggest(algorithm, ALGORITHMS)
        if algorithm == "oracle":
            remedy = "it needs the true support, so it exists in studies only"
        raise ValueError(f"unknown algorithm {algorithm!r}: {remedy}")
    known = ALGORITHMS[algorithm].options
    # To leave these off is the default, so every algorithm can.
    given = {
        name: value
        for name, value in given.items()
        if name not in STRUCTURE | WEIGHTS or not (value is None or value is False)
    }
    for name in given:
        if name not in known:
            takers = [key for key, record in ALGORITHMS.items() if name in record.options]
            remedy = f"it is for {', '.join(takers)}" if takers else suggest(name, known)
            raise ValueError(f"{algorithm} has no option {name!r}: {remedy}")
    options = {
        name: option.check(name, given.get(name, option.default), K)
        for name, option in known.items()
    }
    if conflict := ALGORITHMS[algorithm].conflict(options):
        raise ValueError(conflict)
    if K is None and options.get("tol") is None and ALGORITHMS[algorithm].uses_k(options):
        other_way = ", or give tol" if "tol" in known else ""
        raise ValueError(f'{algorithm} needs K: give a whole number or "auto"{other_way}')
    if K == AUTO and options.get("tol") is not None:
        raise ValueError('K = "auto" and tol each choose the number of atoms: leave one out')
    return options


def check_complex(algorithm: str, options: Options) -> None:
    """Refuse complex data for an algorithm that has no complex form with these resolved options."""
    if options.get("nonnegative"):
        raise ValueError("nonnegative has no meaning for a complex x, which a complex A or y gives")
    for name, value in ALGORITHMS[algorithm].real_only.items():
        if options[name] == value:
            raise ValueError(f"{name} {value!r} has no complex form: leave it out for complex data")
    if not ALGORITHMS[algorithm].complex:
        others = ", ".join(name for name, record in ALGORITHMS.items() if record.complex)
        raise ValueError(f"{algorithm} has no complex form: for complex data, choose from {others}")
