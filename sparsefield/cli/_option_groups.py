"""Let several commands share a group of options, which each gets as one object."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

Command = Callable[..., None]


def with_options(name: str, group: type) -> Callable[[Command], Command]:
    """Replace a command's parameter `name` with one option for each field of a dataclass."""
    shared = inspect.signature(group).parameters

    def decorate(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.name != name]

        @functools.wraps(command)
        def run(**values: Any) -> None:
            options = group(**{field: values.pop(field) for field in shared})
            command(**{name: options}, **values)

        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared.values())]
        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {p.name: p.annotation for p in parameters}
        return run

    return decorate
