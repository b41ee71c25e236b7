"""mmkit's linear models as scikit-learn estimators. This has no components, and no entry point."""

from .estimators import MMClassifier, MMRegressor

__all__ = ["MMClassifier", "MMRegressor"]
