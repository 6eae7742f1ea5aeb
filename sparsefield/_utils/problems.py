"""Go on past an error in the user's input, so that one run reports all that is wrong."""

from types import TracebackType

_OF_INPUT = (ValueError, OSError)


class Problems:
    """As a context, it keeps the error that ends the block."""

    def __init__(self) -> None:
        self.errors: list[Exception] = []

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, _: TracebackType | None) -> bool:
        # An argument of the wrong type stops a run at once, but must not hide what was found.
        if isinstance(error, _OF_INPUT) or (self.errors and isinstance(error, TypeError)):
            self.add(error)
            return True
        return False

    def add(self, error: Exception) -> None:
        known = set(map(str, self.errors))
        self.errors += [part for part in parts_of(error) if str(part) not in known]

    def raise_any(self) -> None:
        """One error as it is, or several as a list, under the type of the first."""
        if len(self.errors) == 1:
            raise self.errors[0]
        if self.errors:
            first = self.errors[0]
            lines = [f"{number}. {error}" for number, error in enumerate(self.errors, 1)]
            kind = ValueError if isinstance(first, UnicodeError) else type(first)
            whole = kind("\n".join([f"There are {len(lines)} problems:", *lines]))
            vars(whole)["parts"] = self.errors
            raise whole


def parts_of(error: Exception) -> list[Exception]:
    """The errors that one lists, or else itself."""
    return vars(error).get("parts", [error])
