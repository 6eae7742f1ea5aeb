"""From loggers' files to a city's heat map."""

from sparsefield.workflows.mapping._run import run_mapping
