"""The covariance between any two places: variograms and kernels."""

from sparsefield.covariance.places._places import Places, fit_places

__all__ = ["Places", "fit_places"]
