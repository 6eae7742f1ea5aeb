"""What reconstructors and selectors share: they take in a history, and can be stored."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from sparsefield._utils.storable import stores
from sparsefield.io._history import History, as_history
from sparsefield.io._labels import in_label_order
from sparsefield.io.models._versioned import Versioned


@stores("domain_", "n_features_in_", "_column_labels")
class HistoryEstimator(Versioned, BaseEstimator):
    """Fitted on a history, which may be gridded and have gaps."""

    _column_labels: np.ndarray | None = None

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_features_in_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.three_d_array = True
        return tags

    def _take_history(self, X: Any) -> History:
        """Check a history and adopt its nodes. A failed refit must not leave half a model."""
        history = as_history(X, getattr(self, "domain", None))
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)
        self.domain_, self._column_labels = history.domain, history.column_labels
        return history

    @property
    def _node_names(self) -> np.ndarray | None:
        """The stations' names, or else those of the history's columns."""
        names, columns = self.domain_.names, self._column_labels
        if names is not None or columns is None:
            return names
        return (
            None if pd.Index(columns).equals(pd.RangeIndex(len(columns)).astype(str)) else columns
        )

    def _in_node_order(self, data: Any, nodes: np.ndarray | None = None) -> Any:
        """Labelled values for all nodes, or for some, put in the nodes' order."""
        known = [
            labels for labels in (self._column_labels, self.domain_.names) if labels is not None
        ]
        return in_label_order(data, known, nodes)
