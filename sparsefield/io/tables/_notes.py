"""Why a file gives no readings."""


class NoReadings(ValueError):
    """A file is no table of readings at all. In a folder it is a stray."""


class NotMeasured(NoReadings):
    """A table of readings lacks the quantity or the column that was asked for."""
