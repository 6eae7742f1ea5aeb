"""Print results as the Markdown tables that the docs hold."""

import argparse
import os
import platform
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd


def show(title: str, table: pd.DataFrame) -> None:
    lines = [table.columns, ["---"] * table.shape[1], *table.astype(object).to_numpy()]
    body = "\n".join(f"| {' | '.join(map(_cell, line))} |" for line in lines)
    print(f"\n### {title}\n\n{body}", flush=True)


def show_machine() -> None:
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")


def run_parts(description: str | None, *functions: Callable[[], list[dict[str, Any]]]) -> None:
    """Run the parts that the command line names, and show each under its docstring."""
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    names = parser.parse_args().parts
    show_machine()
    for name in names:
        show(str(parts[name].__doc__), pd.DataFrame(parts[name]()))


def geometric_mean(values: Any) -> float:
    return float(np.exp(np.log(values).mean()))


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return "" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}"
