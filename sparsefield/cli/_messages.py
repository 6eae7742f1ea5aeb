"""The library's messages, in the command line's words."""

import re

# The library's messages name its arguments, which have other spellings here.
_OPTIONS = {
    "drop_outside": "--drop-outside",
    "location_id": "--location-id",
    "to_celsius": "--celsius",
    "check_sensors": "`sparsefield check`",
    "(?<=one as )variable": "--variable",
    **{
        f"(?<=[Ss]et ){name}": f"--{name}"
        for name in ("timezone", "encoding", "freq", "units", "quantity")
    },
    **{f"(?<=(one| it|umn) as ){name}": f"--{name}" for name in ("value", "station", "sheet")},
    "(?<=of them as )locations": "--locations",
    "(?<=list it in )missing": "--missing",
}


def with_option_names(message: str) -> str:
    for argument, option in _OPTIONS.items():
        message = re.sub(rf"(?<= ){argument}(?=[ .,])", option, message)
    return message
