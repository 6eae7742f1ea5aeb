"""The warnings that sparsefield gives. Errors are Python's own types."""

__all__ = ["BudgetWarning", "CalibrationWarning", "DataWarning"]


class BudgetWarning(UserWarning):
    """Fewer sensors fit than were asked for."""


class CalibrationWarning(UserWarning):
    """The history is too short to calibrate the intervals, so they were widened."""


class DataWarning(UserWarning):
    """Something in the input was left out, merged, converted or looks wrong."""
