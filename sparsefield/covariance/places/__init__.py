"""The covariance between any two places, from their distance and their surroundings."""
