"""Choose among the variables of a file."""

from pathlib import Path

from sparsefield._utils.words import option


class NoSuchVariable(ValueError):
    """The file lacks the variable, which another file of its folder may hold."""


def choose_variable(variable: str | None, names: list[str], usual: list[str], path: Path) -> str:
    """The one of `names` that was asked for, or else the only `usual` one."""
    if variable is None and len(usual) > 1:
        raise ValueError(
            f"{path} holds several variables: {usual}. Name one as {option('variable')}."
        )
    if variable is not None and variable not in names:
        raise NoSuchVariable(f"{path} has no variable {variable!r}. It holds {usual}.")
    return variable or usual[0]
