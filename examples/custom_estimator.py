"""Score your own reconstructor with your own scorer. The city is synthetic."""

import numpy as np

import sparsefield as sf


class UsualPattern(sf.BaseReconstructor):
    """The history's mean field, shifted to match the readings."""

    def _fit(self, Y: np.ndarray) -> None:
        self.mean_ = np.nanmean(Y, axis=0)
        self.spread_ = np.nanstd(Y - np.nanmean(Y, axis=1, keepdims=True), axis=0)

    def _predict(self, readings: np.ndarray, sensors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shift = (readings - self.mean_[sensors]).mean(axis=1, keepdims=True)
        return self.mean_ + shift, self.spread_


def hot_spot_error(y_true: np.ndarray, mu: np.ndarray, sigma: np.ndarray) -> float:
    """The mean absolute error in the hottest tenth of the area."""
    hot = y_true >= np.quantile(y_true, 0.9)
    return float(np.abs(mu - y_true)[hot].mean())


city = sf.datasets.make_city(start="2023-01-01")
table = sf.cross_validate_budgets(
    [UsualPattern(), sf.IDW()], city, budgets=[10, 20], scoring=["rmse", hot_spot_error]
)
print("Scores on the synthetic city:")
print(sf.summarize(table).to_string(index=False))
