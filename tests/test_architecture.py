"""Imports point only up the layers, and nothing is public by accident."""

import ast
import importlib
from pathlib import Path

import pytest

import sparsefield as sf

PACKAGE = Path(sf.__file__).parent
ORDER = ["domain", "io", "datasets", "covariates", "covariance", "reconstructors", "quality"]
ORDER += [
    "placement",
    "metrics",
    "risk",
    "heat",
    "evaluation",
    "plotting",
    "report",
    "workflows",
    "cli",
]
BRIDGE = PACKAGE / "domain" / "_labelled.py"  # its docstring says why
MODULES = [
    path
    for path in PACKAGE.rglob("*.py")
    if not (path.parent == PACKAGE and path.name.startswith("__"))
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


def layer(name):
    """Shared helpers come before every layer."""
    return -1 if name.startswith("_") or name == "exceptions" else ORDER.index(name)


def test_imports_follow_the_layers_and_only_the_gnn_imports_torch():
    for path in MODULES:
        own = layer(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
        for parts in imports(path):
            if parts[0] == "sparsefield" and parts[1:] and path != BRIDGE:
                assert layer(parts[1]) <= own, f"{path} imports {parts}"
            assert not parts[0].startswith("torch") or path.parent.name == "gnn", path


def test_every_module_that_looks_public_is_a_layer():
    names = {path.stem for path in MODULES if "/_" not in path.as_posix().split("sparsefield")[-1]}
    assert names == {"datasets", "exceptions", "metrics", "risk"}


@pytest.mark.parametrize("module", ["", ".metrics", ".datasets", ".plotting", ".report"])
def test_every_public_name_is_in_the_reference(module):
    reference = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8").split()
    names = set(importlib.import_module(f"sparsefield{module}").__all__) - {
        "__version__",
        "datasets",
        "metrics",
        "plotting",
        "report",
    }
    assert names and not {f"sparsefield{module}.{name}" for name in names} - set(reference)
