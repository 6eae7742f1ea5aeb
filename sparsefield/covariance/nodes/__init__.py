"""The covariance between the nodes of a history, learned from that history."""
