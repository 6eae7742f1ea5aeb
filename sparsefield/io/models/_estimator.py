"""What reconstructors and selectors both tell scikit-learn."""

from sklearn.base import BaseEstimator
from sklearn.utils import Tags


class HistoryEstimator(BaseEstimator):
    """Fitted on a history, which may be gridded and have gaps."""

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_features_in_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.three_d_array = True
        return tags
