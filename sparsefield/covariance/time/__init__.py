"""The covariance of a record in time, which fills its gaps."""
