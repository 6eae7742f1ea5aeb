"""Find and run the code blocks of a Markdown page."""

import os
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[1]


def code_blocks(page: Path) -> list[tuple[str, str]]:
    """Each block's language and text."""
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)


def run(command: list[object], folder: Path, programs: Path) -> str:
    """Run a command in a folder with `programs` first on the path, and return its output."""
    environment = {**os.environ, "MPLBACKEND": "agg", "PYTHONPATH": ""}
    environment["PATH"] = f"{programs}{os.pathsep}{environment['PATH']}"
    words = [str(word) for word in command]
    result = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout
