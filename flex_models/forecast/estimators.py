"""The scikit-learn estimator behind every probabilistic forecast."""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted, validate_data

from flex_models.arrays import Bools, Floats
from flex_models.forecast.distribution import scenarios_of

_HUBER_PASSES = 2
_HUBER_WIDTH = 1.5  # median absolute residuals
_SCALE_RANGE = (0.35, 4.0)  # times the mean scale


class ScenarioRegressor(RegressorMixin, BaseEstimator):
    """A location, a scale, and the past's standardised errors as scenarios.

    The location is a ridge regression with Huber's weights, so outliers hardly move it; they stay in the scenarios.
    The scale is a ridge regression of the absolute errors. Features are held to the range that was seen.
    """

    def __init__(self, alpha: float = 10.0, scale_alpha: float = 300.0, widening: float = 1.0) -> None:
        self.alpha = alpha
        self.scale_alpha = scale_alpha
        self.widening = widening  # errors in the sample are smaller than those to come

    def fit(self, X: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        X, y = validate_data(self, X, y, y_numeric=True, dtype=float)
        weights = np.ones(len(y)) if sample_weight is None else np.asarray(sample_weight, dtype=float)
        self.centre_, self.spread_ = X.mean(axis=0), X.std(axis=0) + 1e-6
        X = self._standardised(X)
        self.range_ = X.min(axis=0) - 1, X.max(axis=0) + 1
        errors = y - np.median(y)
        for _ in range(_HUBER_PASSES + 1):
            width = _HUBER_WIDTH * np.median(np.abs(errors)) + 1e-9
            self.location_ = _ridge(X, y, weights * width / np.maximum(np.abs(errors), width), self.alpha)
            errors = y - X @ self.location_
        sizes = np.minimum(np.abs(errors), np.quantile(np.abs(errors), 0.98))
        self.mean_scale_ = float(np.average(sizes, weights=weights)) + 1e-9
        self.scale_ = _ridge(X, sizes, weights, self.scale_alpha)
        self.errors_ = scenarios_of(errors / self._scale(X), weights)
        return self

    def predict(self, X: Floats) -> Floats:
        return self._prepared(X) @ self.location_

    def predict_scenarios(self, X: Floats) -> Floats:
        """[row, scenario], with the weights of `distribution.WEIGHTS`."""
        return self.predict(X)[:, None] + self.widening * np.outer(self._scale(self._prepared(X)), self.errors_)

    def _prepared(self, X: Floats) -> Floats:
        check_is_fitted(self)
        return self._standardised(validate_data(self, X, reset=False, dtype=float)).clip(*self.range_)

    def _standardised(self, X: Floats) -> Floats:
        return np.column_stack([np.ones(len(X)), (X - self.centre_) / self.spread_])

    def _scale(self, X: Floats) -> Floats:
        return (X @ self.scale_).clip(*(self.mean_scale_ * np.array(_SCALE_RANGE)))


def _ridge(X: Floats, y: Floats, weights: Floats, alpha: float) -> Floats:
    """The first column is the intercept. scikit-learn's `Ridge` spends longer checking its input than this takes."""
    weighted = X.T * weights
    return np.linalg.solve(weighted @ X + np.diag([1e-9, *[alpha] * (X.shape[1] - 1)]), weighted @ y).astype(float)


def chance_of(happened: Bools, past: Floats, weights: Floats, today: Floats, strength: float) -> Floats:
    """By logistic regression; the weighted share, where one outcome is too rare to learn from."""
    if min(happened.sum(), (~happened).sum()) < 10:
        return np.full(len(today), np.average(happened, weights=weights))
    scaler = StandardScaler().fit(past)
    # Scaled weights set the penalty, whose own parameter is named differently across scikit-learn's releases.
    model = LogisticRegression(solver="newton-cholesky").fit(scaler.transform(past), happened, strength * weights)
    return model.predict_proba(scaler.transform(today))[:, 1]
