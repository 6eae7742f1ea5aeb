"""The warnings that sparsefield gives. Errors are Python's own types."""

__all__ = ["BudgetWarning", "CalibrationWarning", "DataWarning"]


class BudgetWarning(UserWarning):
    """Fewer sensors fit than were asked for."""


class CalibrationWarning(UserWarning):
    """The history is too short to calibrate the intervals, so they were widened."""


class DataWarning(UserWarning):
    """Something in the input was left out, merged, converted or looks wrong.

    Attributes
    ----------
    kind : str
        What it is about, such as "clock", for code that handles some warnings and not others.
        Empty where it has no kind of its own.
    """

    kind: str = ""
