"""`help()` is useful on every exported name."""

import importlib
import inspect
import re

import pytest

MODULES = ["dpda_ros", "dpda_ros.terms", "dpda_ros.methods"]
each_module = pytest.mark.parametrize(
    "module", [*MODULES, pytest.param("dpda_ros.ros", marks=pytest.mark.ros)]
)


def exports(module):
    loaded = importlib.import_module(module)
    return {name: getattr(loaded, name) for name in loaded.__all__}


@each_module
def test_every_export_has_a_docstring_of_its_own(module):
    # A dataclass with no docstring is given its signature as one.
    lacking = [
        name
        for name, export in exports(module).items()
        if not export.__doc__ or export.__doc__.startswith(f"{name}(")
    ]
    assert importlib.import_module(module).__doc__ and lacking == []


@pytest.mark.parametrize("module", ["dpda_ros", "dpda_ros.terms"])
def test_every_public_method_is_described_and_every_argument_is_named(module):
    functions = {}
    for name, export in exports(module).items():
        members = inspect.getmembers(export, inspect.isfunction)
        functions |= {f"{name}.{key}": member for key, member in members if key[0] != "_"}
        functions |= {name: export} if inspect.isfunction(export) else {}
    lacking = []
    for name, function in functions.items():
        words = set(re.findall(r"\w+", inspect.getdoc(function) or ""))
        unnamed = set(inspect.signature(function).parameters) - words - {"self"}
        lacking += [(name, unnamed)] if unnamed or not words else []
    assert functions and lacking == []
