"""The checks of `check_network`, and the state and references that they share."""
