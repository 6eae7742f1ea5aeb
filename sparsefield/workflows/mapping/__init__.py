"""From loggers' files to a city's heat map."""

from ._run import run_mapping
