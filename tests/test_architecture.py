"""Imports point only up the layers, and nothing is public by accident."""

import ast
import functools
import graphlib
import importlib
import inspect
import re
from pathlib import Path

import pytest

import sparsefield as sf

PACKAGE = Path(sf.__file__).parent
ORDER = ["domain", "io", "datasets", "covariates", "covariance", "gaps", "reconstructors"]
ORDER += [
    "quality",
    "weather",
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
            package = path.relative_to(PACKAGE.parent).parts[: -node.level] if node.level else ()
            module = [*package, *(node.module.split(".") if node.module else ())]
            yield from ([*module, alias.name] for alias in node.names)


def layer(name):
    """Shared helpers come before every layer."""
    return -1 if name.startswith("_") or name == "exceptions" else ORDER.index(name)


def test_imports_follow_the_layers_and_only_the_gnn_imports_torch():
    for path in MODULES:
        own = layer(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
        for parts in imports(path):
            if parts[0] == "sparsefield" and parts[1:]:
                assert layer(parts[1]) <= own, f"{path} imports {parts}"
            assert not parts[0].startswith("torch") or path.parent.name == "gnn", path


def past_a_door(path, parts):
    """Whether an import goes into another layer, other than by a name of its `__init__.py`."""
    if parts[0] != "sparsefield" or len(parts) < 3:
        return False
    if parts[1:3] == ["_utils", "time"]:  # which has a door of its own
        return len(parts) > 4 and path.parent.name != "time"
    inner = PACKAGE / parts[1] / parts[2]
    is_module = len(parts) > 3 or inner.is_dir() or inner.with_suffix(".py").exists()
    return is_module and parts[1] != path.relative_to(PACKAGE).parts[0]


def test_a_layer_is_used_through_its_front_door_alone():
    outside = PACKAGE / "heat" / "_days.py"
    assert past_a_door(outside, ["sparsefield", "io", "_history", "History"])
    assert past_a_door(outside, ["sparsefield", "io", "tables"])
    assert not past_a_door(outside, ["sparsefield", "io", "History"])
    assert ["sparsefield", "gaps", "bridged"] in imports(outside)
    assert not [(path, p) for path in MODULES for p in imports(path) if past_a_door(path, p)]


def loaded_by(path):
    """The files that importing this one runs at once: modules, and the doors on the way."""
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ImportFrom) and node.level:
            target = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            doors = [p / "__init__.py" for p in (target, *target.parents) if p not in path.parents]
            yield from (file for file in (target.with_suffix(".py"), *doors) if file.is_file())


def test_no_import_goes_round_in_a_circle():
    """Such a circle fails only when a process enters it at the wrong file."""
    graph = {path: set(loaded_by(path)) for path in MODULES}
    assert PACKAGE / "gaps" / "__init__.py" in graph[PACKAGE / "heat" / "_days.py"]
    graphlib.TopologicalSorter(graph).prepare()


def test_each_class_name_stands_once():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in MODULES]
    names = [n.name.lstrip("_") for t in trees for n in t.body if isinstance(n, ast.ClassDef)]
    assert not {name for name in names if names.count(name) > 1}


def test_only_the_timeline_touches_the_labels_of_a_zone():
    label = re.compile(r"""(attrs|encoding)(\[|\.get\()["'](clock|timezone)""")
    for path in MODULES:
        code = re.sub(r'(?s)""".*?"""', "", path.read_text(encoding="utf-8"))
        assert not label.search(code), path


def test_every_module_that_looks_public_is_a_layer():
    names = {path.stem for path in MODULES if "/_" not in path.as_posix().split("sparsefield")[-1]}
    assert names == {"exceptions", "metrics", "risk"}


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


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def reaches(source):
    """Private names that a module takes from elsewhere.

    Its own objects are `self`, `cls` and `super()`, and others that only it sets or defines.
    """
    nodes = list(ast.walk(ast.parse(source)))

    def is_own(node):
        return ast.unparse(node) in ("self", "cls", "super()")

    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    defined |= {a.attr for a in attributes if is_own(a.value) and isinstance(a.ctx, ast.Store)}
    found = {a.attr for a in attributes if not is_own(a.value)} - defined
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            found |= {a.name for a in node.names if node.module}  # "from . import _style" is none
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "setattr"):
            found |= set() if is_own(node.args[0]) else {getattr(node.args[1], "value", "")}
    return sorted(name for name in found if isinstance(name, str) and is_private(name))


def test_no_module_reaches_into_anothers_private_attributes():
    assert reaches("model._a(); self._b; getattr(x, '_c'); from y import _d") == ["_a", "_c", "_d"]
    found = {str(path): reaches(path.read_text(encoding="utf-8")) for path in MODULES}
    assert not {path: names for path, names in found.items() if names}


def referenced():
    """Each function, class and method that the reference shows."""
    text = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    for path, options in re.findall(r"^::: sparsefield\.(\S+)\n((?: .*\n)*)", text, re.M):
        item = functools.reduce(getattr, path.split("."), sf)
        listed = re.search(r" members: \[(.*?)\]", options, re.S)
        members = re.findall(r"\w+", listed[1]) if listed else getattr(item, "__dict__", ())
        yield from [item, *(getattr(item, name) for name in members if not name.startswith("_"))]


def test_every_public_callable_documents_its_parameters_and_result():
    for item in referenced():
        if not (inspect.isroutine(item) or hasattr(item, "get_params")):
            continue
        signature, text = inspect.signature(item), inspect.getdoc(item)
        section = re.split(r"\n\w[\w ]*\n-{4,}", text.partition("Parameters\n")[2])[0]
        heads = [line.partition(" : ")[0] for line in section.splitlines() if line[:1].strip()]
        described = set(re.findall(r"\w+", " ".join(heads)))
        assert set(signature.parameters) - {"self"} <= described, item
        returns = inspect.isroutine(item) and signature.return_annotation is not None
        assert not returns or "Returns\n" in text, item
