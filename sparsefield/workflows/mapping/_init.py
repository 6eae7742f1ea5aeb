"""Write a project's first file of settings."""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..._utils import write_text
from ._settings import KEYS, read_settings, setting_lines, settings_of
from ._survey import Survey, survey_folder

_TOP = """\
Settings for `sparsefield map`. Each key is one of its options, and an option overrides it. Paths
start from this file's folder. Remove the # before a key to set it."""
_EXAMPLES = {
    "locations": ["sites.csv"],
    "timezone": "Europe/Zurich",
    "stamps": "UTC",
    "kind": "make",
    "units": "degC",
    "celsius": True,
    "areas": "districts.gpkg",
    "population": "population.tif",
    "covariates": ["rasters/*.tif"],
    "weather": "airport.csv",
    "reference": ["Airport"],
    "title": "Summer heat",
    "out": "sparsefield-map",
    "layout": {
        "files": "odd/*.txt",
        "header_row": 4,
        "time": "Date",
        "time_format": "%d/%m/%Y %H:%M",
        "value": "T",
        "units": "degF",
        "stamps": "+01:00",
    },
}


def init_project(folder: Path, path: Path, arguments: Mapping[str, Any]) -> tuple[Survey, bool]:
    """What was found, and whether the file was written. One that exists is checked, and kept."""
    if not folder.is_dir():
        raise NotADirectoryError(f"There is no folder {folder}. Name the project's own.")
    if path.suffix.lower() != ".toml":
        raise ValueError(f"The settings are TOML, so end {path} in .toml.")
    is_new = not path.exists()
    survey = survey_folder(folder, ({} if is_new else read_settings(path)) | settings_of(arguments))
    if is_new:
        write_text(path, _as_text(survey, path.parent))
    return survey, is_new


def _as_text(survey: Survey, folder: Path) -> str:
    lines = [*_commented(_TOP.splitlines()), "#"]
    understood = [f"{topic}: {words}" for topic, words in survey.facts.items()] + survey.notes
    for title, items in (("Open questions", survey.questions), ("Understood", understood)):
        lines_of = (line for item in items for line in f"- {item}".splitlines())
        wrapped = (textwrap.wrap(line, 96, subsequent_indent="  ") for line in lines_of)
        lines += _commented([f"{title}:", *sum(wrapped, []), ""] if items else [])
    lines[-1] = ""
    for key in KEYS:
        if key in survey.settings:
            lines += setting_lines(key, survey.settings[key], folder, survey.remarks.get(key, ""))
        elif key in survey.offers or key in _EXAMPLES:
            start = folder if isinstance(survey.offers.get(key), Path) else None
            meaning, *rest = setting_lines(key, (_EXAMPLES | survey.offers)[key], start)
            lines += [meaning, *_commented("\n".join(rest).splitlines()), ""]
    return "\n".join(lines)


def _commented(lines: list[str]) -> list[str]:
    """A file's name may hold characters that no comment can."""
    return [f"# {''.join(filter(str.isprintable, line))}".rstrip() for line in lines]
