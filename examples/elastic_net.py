"""A scikit-learn estimator as an algorithm of a study: see own_algorithm.yaml."""

import numpy as np
from sklearn.linear_model import ElasticNet


def solve(A: np.ndarray, y: np.ndarray, K: int, strength: float) -> np.ndarray:
    """Fit y by the K atoms that the elastic net weighs most."""
    alpha = strength * np.abs(A.T @ y).max() / len(y)
    net = ElasticNet(alpha=alpha, l1_ratio=0.95, fit_intercept=False, max_iter=10_000).fit(A, y)
    support = np.argsort(-np.abs(net.coef_))[:K]
    x = np.zeros(A.shape[1])
    x[support] = np.linalg.lstsq(A[:, support], y)[0]
    return x
