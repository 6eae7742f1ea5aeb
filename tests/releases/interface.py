"""Describe the public interface: every callable's parameters, and every command's flags."""

import importlib
import inspect

import typer.main

from sparsefield.cli._main import app

MODULES = ["", ".cli", ".datasets", ".domain", ".evaluation", ".exceptions", ".io", ".metrics"]
MODULES += [".placement", ".plotting", ".reconstructors", ".report", ".risk"]


def parameters(item):
    """[name, kind, default] for each parameter, or None for what is not a function or class."""
    if not (inspect.isroutine(item) or inspect.isclass(item)):
        return None
    if inspect.isclass(item) and issubclass(item, Warning):
        return None
    found = inspect.signature(item).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def callables():
    """Each public name's parameters, and those of our classes' public members."""
    found = {}
    for suffix in MODULES:
        module = importlib.import_module(f"sparsefield{suffix}")
        for name in module.__all__:
            item = getattr(module, name)
            found[f"{suffix}:{name}"] = parameters(item)
            for base in item.__mro__ if inspect.isclass(item) and not suffix else ():
                for member in vars(base) if base.__module__.startswith("sparsefield") else ():
                    if not member.startswith(("_", "set_")):
                        found[f"{suffix}:{name}.{member}"] = parameters(getattr(item, member))
    return found


def flags():
    """Each command's options, with their defaults."""
    return {
        name: {
            flag: str(option.default)
            for option in command.params
            for flag in (*option.opts, *option.secondary_opts)
            if flag.startswith("-")
        }
        for name, command in typer.main.get_command(app).commands.items()
    }
