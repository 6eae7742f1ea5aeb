"""One bar on a terminal, none in a log, and a command line that starts without the library."""

import io
import subprocess
import sys

import pytest

from sparsefield._utils import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
def test_nested_work_draws_one_bar_and_only_on_a_terminal(stream, monkeypatch):
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(progress.multiprocessing, "parent_process", lambda: None)
    monkeypatch.setattr(progress.threading, "main_thread", progress.threading.current_thread)
    monkeypatch.setattr(sys, "stderr", stream())
    done = [
        j
        for _ in progress.progress_bar("ab", "Outer")
        for j in progress.progress_bar("xy", "Inner")
    ]
    list(progress.progress_bar("c", "Next"))
    drawn = sys.stderr.getvalue()
    assert done == list("xyxy") and "Inner" not in drawn and "\n" not in drawn
    assert ("Outer" in drawn and "Next" in drawn) if stream is Terminal else not drawn


def test_help_loads_none_of_the_heavy_libraries():
    script = "import sys, sparsefield.cli; print({'numpy', 'pandas', 'sklearn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
