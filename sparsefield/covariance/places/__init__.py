"""The covariance between any two places: variograms and kernels."""
