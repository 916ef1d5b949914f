"""The levels at which the Bayesian solvers call two numbers equal, or a number zero.

The units are those of `solvers/tolerances.py`: ‖y‖ = 1, and atoms have about unit norm.
"""

# ---- Correlations, coefficients and residual norms, as shares of ‖y‖ ----

# Message passing assumes noise whose norm is at least so many times the machine epsilon of its
# arithmetic. With less, it would take its own rounding for atoms.
NOISE_FLOOR_IN_EPS = 3e4
# An atom lies in the span of a support if it correlates less with what that leaves of a probe.
SPANNED_CORRELATION = 1e-7

# ---- RSS, as shares of ‖y‖² ----

# To message passing, a squared error of x or a part of ‖y‖² below this is none.
NEGLIGIBLE_ERROR = 1e-18
# The least ‖noise‖² that SBL assumes, so that the covariance of y stays invertible.
SBL_NOISE_FLOOR = 1e-24

# ---- Squared norms of atoms, and of their parts, as shares of a unit atom's ----

# A ridge penalty that is as good as least squares, and safe with dependent atoms.
FLAT_RIDGE = 1e-9
# A column whose estimated squared norm is less is zero, and is not scaled up.
ZERO_SQUARED_NORM = 1e-20
# The rounding of an atom's component outside a span. It is added, so that 0/0 cannot arise.
ORTHOGONAL_ROUNDING = 1e-28
# Added to a band's mean of aᴴC⁻¹a, so that a band which A does not measure has a finite variance.
PRECISION_FLOOR = 1e-12

# ---- Eigenvalues of AAᴴ and of covariances, as shares of the largest ----

# An eigenvalue of AᴴA below this is rounding, and its square root is not divided by.
EIGENVALUE_ROUNDING = 1e-14
# Along an eigenvector with less, y measures nothing of x.
NULL_EIGENVALUE = 1e-9
# Lanczos's method has found an invariant subspace once an off-diagonal entry is below this.
LANCZOS_BREAKDOWN = 1e-5
# A σ² below this share of tr BᴴB loses too many digits in BᴴB + σ²I, so QR replaces Cholesky.
NOISE_LOST_IN_GRAM = 1e-9
# Added to a posterior variance, as a share of itself, so that rounding leaves no block singular.
VARIANCE_JITTER = 1e-13

# ---- Probabilities, and other shares of 1 ----

# Probabilities that agree to so many decimals are equal when the support is chosen, so that of
# duplicate atoms the lower index wins.
SUPPORT_DECIMALS = 6
# The same when the atoms of a credible set are put in order.
CREDIBLE_SET_DECIMALS = 9
# Atoms whose probabilities differ by a smaller share enter a credible set together.
PROBABILITY_TIE = 1e-6
# SBL drops a group once y determines less than this share of each of its values.
UNDETERMINED = 1e-6
# Keeps a count or a sum that may be zero from being divided by.
TINY = 1e-300

# ---- Log odds, in nats ----

# An outcome this far below the likeliest has probability zero. In float32 it would not add to it.
NEGLIGIBLE_LOG_ODDS = -20.0
# The same in float64, for the atoms that could replace one of a fit.
NEGLIGIBLE_SWAP_LOG_ODDS = -30.0
