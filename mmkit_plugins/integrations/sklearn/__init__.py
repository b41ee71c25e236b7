"""mmkit's linear models as scikit-learn estimators. This has no components, and no entry point."""

from .estimators import MMClassifier, MMRegressor
from .validated import MMClassifierCV, MMRegressorCV

__all__ = ["MMClassifier", "MMClassifierCV", "MMRegressor", "MMRegressorCV"]
