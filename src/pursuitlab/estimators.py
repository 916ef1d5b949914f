"""The algorithms as a scikit-learn regressor."""

import math
import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pursuitlab.errors import DoubtfulAnswerWarning
from pursuitlab.solvers import inputs
from pursuitlab.solvers.diagnostics import too_few_distinct_rows
from pursuitlab.solvers.options import AUTO, LABELS, whole
from pursuitlab.solvers.precision import Precision
from pursuitlab.solvers.recovery import recover_checked
from pursuitlab.solvers.regression import centred, merged, recurring, weighted
from pursuitlab.solvers.structure import numbered
from pursuitlab.solvers.tolerances import TIE

try:
    from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "pursuitlab.estimators needs scikit-learn 1.6 or later: in pursuitlab's folder, run "
        'pip install ".[sklearn]"'
    ) from error

REPEATED = 1 << 24  # values of X, up to which a weight is written out as so many rows
UNCOUNTED = (
    'with these weights "auto" counts equal samples once, though they seem equal by chance, so it '
    "may keep too few features: give a number for n_nonzero_coefs"
)


class PursuitRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """A linear model with few nonzero coefficients, found by any algorithm of `recover`.

    With its defaults it stands in for `sklearn.linear_model.OrthogonalMatchingPursuit`.

    Parameters
    ----------
    algorithm : str, default="omp"
        Any algorithm of `recover`.
    n_nonzero_coefs : int, "auto" or None, default=None
        K, which counts groups if there are any. None is a tenth of the features, or of the groups,
        and at least 1. Ignored if `tol` is set.
    tol : float or None, default=None
        Stop once the squared norm of the residual is at most this.
    fit_intercept : bool, default=True
        Whether the model has a constant term, which does not count towards K.
    precompute : "auto" or bool, default="auto"
        Has no effect: the solvers decide for themselves how much of the Gram matrix to compute.
    scale_columns : "auto" or bool, default="auto"
        Whether features compete at unit norm, as in `recover`, or in their own units, as in
        scikit-learn's OMP. "auto" is False for what that can do, and True for all else: the other
        algorithms, n_nonzero_coefs="auto", `positive` and `groups`. `coef_` is in the features'
        units either way.
    positive : bool, default=False
        Whether no coefficient may be negative. The intercept is free.
    groups : int, array of n_features labels or None, default=None
        Features that are used together: blocks of this size, or those with the same label.
    weights : array of n_features numbers or None, default=None
        The penalty's weight for each feature, or for each group, as in `recover`. Zero leaves a
        feature free. The samples' weights go to `fit`.
    options : dict or None, default=None
        The algorithm's options, such as {"L": 5}.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficients, in the features' units.
    intercept_ : float or ndarray of shape (n_targets,)
        The constant term.
    n_iter_ : int or list of int
        The number of nonzero coefficients, for each target.
    n_nonzero_coefs_ : int or None
        The K that was asked for; None with `tol` or "auto".
    n_features_in_ : int
        The number of features that `fit` saw.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X was a data frame.

    Examples
    --------
    >>> import numpy as np
    >>> from pursuitlab.estimators import PursuitRegressor
    >>> X = np.random.default_rng(0).standard_normal((30, 100))
    >>> model = PursuitRegressor(n_nonzero_coefs=2).fit(X, 5 + X[:, 4] - 2 * X[:, 70])
    >>> model.coef_.nonzero()[0], round(float(model.intercept_), 6)
    (array([ 4, 70]), 5.0)
    """

    weights = None  # for a model that was pickled before it had this parameter

    def __init__(
        self,
        algorithm: str = "omp",
        *,
        n_nonzero_coefs: int | str | None = None,
        tol: float | None = None,
        fit_intercept: bool = True,
        precompute: bool | str = "auto",
        scale_columns: bool | str = "auto",
        positive: bool = False,
        groups: Any = None,
        weights: Any = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.algorithm = algorithm
        self.n_nonzero_coefs = n_nonzero_coefs
        self.tol = tol
        self.fit_intercept = fit_intercept
        self.precompute = precompute
        self.scale_columns = scale_columns
        self.positive = positive
        self.groups = groups
        self.weights = weights
        self.options = options

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array or sparse matrix of shape (n_samples, n_features)
            The features, which `recover` calls A.
        y : array of shape (n_samples,) or (n_samples, n_targets)
            The targets. Each is fitted alone.
        sample_weight : array of shape (n_samples,), optional
            A weight of 2 is the sample twice, and one of 0 is no sample.

        Returns
        -------
        PursuitRegressor
            The model itself.
        """
        self._check_parameters()
        y = inputs.in_row_order(X, y, "y")
        sample_weight = inputs.in_row_order(X, sample_weight, "sample_weight")
        options = inputs.with_ordered_labels(X, self._options(), "X")
        X, y = validate_data(
            self,
            X,
            y,
            accept_sparse=["csr", "csc"],
            dtype=[np.float64, np.float32],
            multi_output=True,
            y_numeric=True,
        )
        if sparse.issparse(X):  # as an array, whose sums and powers are numpy's
            X = (sparse.csr_array if X.format == "csr" else sparse.csc_array)(X)
        y = np.asarray(y.toarray() if sparse.issparse(y) else y, float)
        precision = Precision(X, y)
        K = self._sparsity(X.shape[1], options.get("groups"))
        weights = _weights(sample_weight, len(y))
        X, Y, distinct = merged(X, y.reshape(len(y), -1), weights)
        if K == AUTO and distinct.max() > 1 and recurring(X, Y):  # then each time is evidence
            if (distinct % 1 == 0).all() and distinct.sum() <= max(len(y), REPEATED // X.shape[1]):
                rows = np.arange(len(Y)).repeat(distinct.astype(int))
                X, Y, distinct = X[rows], Y[rows], np.ones(len(rows))
            else:
                warnings.warn(UNCOUNTED, DoubtfulAnswerWarning, stacklevel=2)
        elif K == AUTO and (doubt := too_few_distinct_rows(len(Y), int((weights > 0).sum()))):
            warnings.warn(doubt, DoubtfulAnswerWarning, stacklevel=2)

        if not self.fit_intercept:
            coef = self._solve(weighted(X, distinct), weighted(Y, distinct), K, options, precision)
        else:
            if len(Y) == 1:  # it is its own mean, as it would be if it came twice
                X, Y, distinct = X[[0, 0]], Y[[0, 0]], np.ones(2)
            A = centred(X, distinct, precision)
            b = centred(Y, distinct)
            coef = self._solve(A.values, b.values, K, options, precision, A.norms)
            intercept = b.means - coef @ A.means
        self.coef_ = coef[0] if len(coef) == 1 else coef
        self.intercept_ = intercept.reshape(y.shape[1:])[()] if self.fit_intercept else 0.0
        self.n_iter_ = np.count_nonzero(coef, axis=1).squeeze().tolist()
        self.n_nonzero_coefs_ = None if K == AUTO else K
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Apply the fitted model.

        Parameters
        ----------
        X : array or sparse matrix of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predicted targets.
        """
        check_is_fitted(self)
        A = validate_data(self, X, accept_sparse=["csr", "csc", "coo"], reset=False)
        return A @ self.coef_.T + self.intercept_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _check_parameters(self) -> None:
        for name in ("fit_intercept", "positive", "precompute", "scale_columns"):
            value, words = getattr(self, name), [AUTO] * (name in ("precompute", "scale_columns"))
            if not isinstance(value, bool | np.bool_) and value not in words:
                allowed = " or ".join(map(repr, [*words, True, False]))
                raise ValueError(f"{name} must be {allowed}, not {value!r}")
        tol: Any = self.tol
        if tol is not None and not (isinstance(tol, Real) and 0 <= float(tol) < math.inf):
            raise ValueError(f"tol must be None or a finite number of at least 0, not {tol!r}")
        if not isinstance(self.options, Mapping | None) or "tol" in (self.options or {}):
            raise ValueError(f"options must be a dict without tol, or None, not {self.options!r}")

    def _options(self) -> dict[str, Any]:
        """Those of `recover`, but for `tol`."""
        options = dict(self.options or {})
        if self.groups is not None:
            options["groups"] = self.groups
        if self.weights is not None:
            options["weights"] = self.weights
        if self.positive:
            options["nonnegative"] = True
        return options

    def _sparsity(self, features: int, groups: Any) -> Any:
        count, what = features, "n_features"
        if self.groups is not None:
            labels = numbered("groups", LABELS.check("groups", groups, None), features)
            count, what = int(labels.max()) + 1, "the number of groups"
        if self.tol is not None:
            return None
        if self.n_nonzero_coefs is None:
            return max(int(0.1 * count), 1)
        if self.n_nonzero_coefs == AUTO:
            return AUTO
        return whole("n_nonzero_coefs", self.n_nonzero_coefs, 1, count, what)

    def _solve(
        self,
        A: Any,
        b: np.ndarray,
        K: Any,
        options: dict[str, Any],
        precision: Precision,
        norms: np.ndarray | None = None,
    ) -> np.ndarray:
        """The coefficients, a row for each column of b. `norms` are A's, if they are known."""

        def solve(b: np.ndarray, K: Any, **more: Any) -> np.ndarray:
            return recover_checked(A, b, K, self.algorithm, 1, options | more, precision).x.T

        K = min(K, *A.shape) if isinstance(K, int) else K  # a fold may have few samples
        tol: dict[str, Any] = {} if self.tol is None else {"tol": math.sqrt(self.tol)}
        has_structure = self.groups is not None or self.positive
        in_sklearn = str(self.algorithm).lower() == "omp" and K != AUTO and not has_structure
        scales = options.pop("scale_columns", self.scale_columns)
        if (not in_sklearn) if scales in (AUTO, None) else scales:
            return solve(b, K, **tol)
        coef = solve(b, K, scale_columns=False, **tol)
        if in_sklearn and tol and (none := ~coef.any(axis=1)).any():  # it adds one before it looks
            coef[none] = solve(b[:, none], 1, scale_columns=False)
        # Past an exact fit, what more atoms get is rounding.
        used = np.flatnonzero(coef.any(axis=0))
        lengths = np.sqrt((A[:, used] ** 2).sum(axis=0)) if norms is None else norms[used]
        coef[:, used] *= np.abs(coef[:, used]) * lengths > TIE * np.linalg.norm(b, axis=0)[:, None]
        return coef


def _weights(given: Any, samples: int) -> np.ndarray:
    if given is None or isinstance(given, Real):
        given = np.full(samples, 1.0 if given is None else given)
    weights: np.ndarray = check_array(
        given, ensure_2d=False, dtype=np.float64, input_name="sample_weight"
    )
    if weights.shape != (samples,):
        raise ValueError(f"sample_weight must have shape ({samples},), not {weights.shape}")
    if weights.min() < 0 or not weights.any():
        raise ValueError("sample_weight must have no negative weights, and some above zero")
    return weights
