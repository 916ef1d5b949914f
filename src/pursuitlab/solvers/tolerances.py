"""Every level at which the solvers call two numbers equal, or a number zero.

The solvers see ‖y‖ = 1 and atoms of about unit norm, so none of these depends on a user's units.
Each section has one unit. RSS is the residual sum of squares, ‖r‖².
"""

# The relative rounding error of a float32.
FLOAT32_ROUNDING = 2.0**-24

# ---- Correlations, coefficients and residual norms, as shares of ‖y‖ ----

# Values this close are equal, and the lower index wins. Without that, rounding would decide the
# exact ties of ±1 and Hadamard matrices.
TIE = 1e-11
# The rounding of a ‖r‖ that is computed from y itself, so that a residual of just `tol` meets it.
RESIDUAL_ROUNDING = 1e-14
# If a step of refinement moves a coefficient further, the normal equations have lost too many
# digits, and the fit is done again by the SVD.
LARGEST_CORRECTION = 1e-7
# Where an iterative least-squares fit stops: inside a pursuit, which only ranks the coefficients,
# and for the answer.
ROUGH_FIT = 1e-8
ACCURATE_FIT = 1e-13
# AMP has converged once x moves by less, and reweighted ℓ₁ once no coefficient does.
AMP_SETTLED = 1e-10
REWEIGHTING_SETTLED = 1e-8
# The LASSO's path is checked no lower than this λ, where its KKT conditions can still be seen.
LEAST_LAMBDA = 1e-8
# Where A's products are rounded, λ stays so many roundings above zero, or it would fit them.
ROUNDINGS_IN_LAMBDA = 30
# An atom whose threshold λw is less than this, as a free atom's is, meets its KKT condition to
# within a share of this level, and not of the threshold.
LEAST_KKT_SCALE = 1e-3
# On the path, a coefficient below this times the condition number of G is zero.
COEFFICIENT_ROUNDING = 1e-15
# At the best non-negative fit, a correlation is truly negative only below minus this.
NEGATIVE_CORRELATION = 1e-9
# A non-negative fit is checked by its KKT conditions, to within this share of ‖y‖ + ‖x‖₁.
NNLS_KKT_SLACK = 1e-12
# The path in float32 is refined in doubles until x is this near: between stages, and at its end.
ROUGHLY_REFINED = 1e-7
FULLY_REFINED = 1e-12
# Below this λ, the dual point r / λ is not known well enough to prove an answer from float32.
LEAST_PROVEN_LAMBDA = 1e-5
# The path in float32 goes in stages, since correlations shrink with λ and their errors do not. For
# each stage: the λ at which it ends, and the rounding of a correlation within it.
FLOAT32_STAGES = ((3e-4, 5e-7), (0.0, 1e-9))
# Message passing assumes noise whose norm is at least so many times the machine epsilon of its
# arithmetic. With less, it would take its own rounding for atoms.
NOISE_FLOOR_IN_EPS = 3e4
# And so many times the rounding of an operator whose products have single precision.
NOISE_FLOOR_IN_ROUNDINGS = 100
# An atom lies in the span of a support if it correlates less with what that leaves of a probe.
SPANNED_CORRELATION = 1e-7

# ---- RSS, as shares of ‖y‖² ----

# An exact fit: what it leaves of each correlation is a tie.
EXACT_RSS = TIE**2
# An RSS that is updated by subtraction from ‖y‖² has no digits below this.
RSS_ROUNDING = 1e-14
# Two such are equal if they are this close, which allows for the rounding of a hundred steps.
RSS_TIE = 1e-12
# On coherent atoms one can be off by this much, so this near to `tol` it is computed from y.
RSS_DRIFT = 1e-9
# Once one has fallen to this share, as it does behind a large offset, it is computed from y again.
RSS_REFRESH = 1e-6
# To message passing, a squared error of x or a part of ‖y‖² below this is none.
NEGLIGIBLE_ERROR = 1e-18
# The least ‖noise‖² that SBL assumes, so that the covariance of y stays invertible.
SBL_NOISE_FLOOR = 1e-24

# ---- Dependent atoms: the sine of the angle between an atom and the span of others ----
# Each method has a level of its own, as each keeps a different number of digits.

# Gram-Schmidt orthogonalises a second time below this, as rounding may be much of what is left.
REORTHOGONALISE = 0.1
# Backward elimination cannot be trusted to drop the right one of atoms that are this close.
COHERENT = 1e-2
# The normal equations square the condition number, and below this they keep too few digits.
ILL_CONDITIONED = 1e-5**0.5
# On the LASSO's path such an atom would only trade places with an active one.
COLLINEAR = 1e-5
# G = AᴴA cannot tell this from zero, so a pursuit takes the atom to lie in the span.
DEPENDENT = 1e-6
# The same for a QR factorisation of the atoms themselves, which has twice the digits.
DEPENDENT_IN_QR = 1e-12

# ---- Rank: singular values and entries of A, as shares of the largest ----

# A singular value below this is rounding.
RANK_TOLERANCE = 1e-13
# So is one that is this much smaller than the one before it, even if A was held in float32.
RANK_GAP = 1e-5
# Rows that differ by less are copies of each other.
EQUAL_ROWS = 1e-13
# In A's own units, and so no share: any longer column is an atom, as it is for scikit-learn.
ZERO_COLUMN = 1.5e-8
# How far ⟨r, Ax⟩ and ⟨Aᴴr, x⟩ may differ for an operator, which may have errors of its own.
ADJOINT_ERROR = 1e-4
# If they differ by more than this, its products do not have double precision.
DOUBLE_ADJOINT_ERROR = 1e-10
# Values whose sum is less have been centred. Half the digits allow for a large mean.
CENTRED = TIE**0.5

# ---- Condition numbers of the active atoms' G, on the LASSO's path ----

# Past this, the path's end is checked against A itself.
PATH_CONDITION = 1e7
# Weights that differ by a larger factor stretch the atoms too far for the path to be followed.
WEIGHT_RANGE = 1e4
# At this, float32 has one digit left, so the path starts again in doubles.
FLOAT32_CONDITION = 1e6

# ---- Optimality: duality gaps as shares of the objective, and correlations as shares of λ ----

# Where iterations stop. Convergence is linear by then, so the last digits are cheap.
TARGET_GAP = 1e-9
# A larger gap gets a warning.
LARGEST_GAP = 1e-6
# The same for an operator whose products have single precision.
ROUNDED_GAP = 1e-4
# The same for cvxpy, which stops sooner than we do.
CVXPY_GAP = 1e-4
# As far as products in float32 can bring the gap from one start.
FLOAT32_GAP = 1e-6
# MCP and SCAD have converged once they miss no KKT condition by much more than this.
KKT_TARGET = 1e-7
# The same for textbook ISTA and FISTA, which take a thousand iterations for each further digit.
ISTA_KKT_TARGET = 1e-5
# What the end of an ill-conditioned path may miss a KKT condition by.
KKT_SLACK = 1e-3
# An atom this near to joining the path may be in a tie, which float32 must leave to the doubles.
KKT_MARGIN = 1e-6
# An interior point only nears zero. At the solution xⱼ is zero or 1 - |aⱼᴴu| is, so xⱼ counts as
# zero where it is less than this share of the other.
COMPLEMENTARITY = 0.01

# ---- Description lengths, in twice the nats ----

# Of two subsets this close in length, the one that is tried later wins, as it is the smaller.
LENGTH_TIE = 1e-6
# A local search has made progress only if it gains this much, so that it ends.
LENGTH_PROGRESS = 1e-3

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
# Where Lanczos's method stops for ‖A‖². The eigenvalue's own error is about the square of this.
EIGENVALUE_RESIDUAL = 1e-7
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
# IHT has converged once a step takes less than this share off ‖r‖.
IHT_PROGRESS = 1e-9
# SBL drops a group once y determines less than this share of each of its values.
UNDETERMINED = 1e-6
# Keeps a count or a sum that may be zero from being divided by.
TINY = 1e-300

# ---- Log odds, in nats ----

# An outcome this far below the likeliest has probability zero. In float32 it would not add to it.
NEGLIGIBLE_LOG_ODDS = -20.0
# The same in float64, for the atoms that could replace one of a fit.
NEGLIGIBLE_SWAP_LOG_ODDS = -30.0
