"""The covariance learned from a history, shared by reconstruction and placement. Internal."""
