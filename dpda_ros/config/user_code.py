"""Find and call the code that a scenario names. Its failures are bad input, with their line."""

from __future__ import annotations

import copy
import functools
import hashlib
import importlib
import inspect
import os
import sys
import types
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dpda_ros.base.errors import InputError, cvxpy_advice, users_line
from dpda_ros.base.settings import without
from dpda_ros.base.suggest import suggestion
from dpda_ros.config.text import TABLE_SUFFIXES, locate
from dpda_ros.model.problem import TEAM_RANK
from dpda_ros.modeling.problem import LocalProblem

_MOST_FIELDS = 8


@dataclass(frozen=True)
class Parameters:
    """The keyword arguments of a problem function."""

    named: tuple[str, ...]
    required: tuple[str, ...]
    takes_any: bool

    def takes(self, name: str) -> bool:
        return self.takes_any or name in self.named


def parameters(function: Callable[..., Any]) -> Parameters:
    """The keyword arguments that ``function`` takes."""
    try:
        every = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return Parameters((), (), takes_any=True)
    named = [p for p in every if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    return Parameters(
        named=tuple(p.name for p in named),
        required=tuple(p.name for p in named if p.default is p.empty),
        takes_any=any(p.kind is p.VAR_KEYWORD for p in every),
    )


def file_of(reference: str, folder: Path) -> Path | None:
    """The file that a reference such as ``model.py:build`` names; None for any other kind."""
    place = reference.rpartition(":")[0].strip()
    return locate(place, folder) if place.endswith(".py") else None


def find_model(reference: str, folder: Path) -> Any:
    """The problem function for ``file.py:name``, ``module:name`` or a built-in's name."""
    if ":" in reference:
        return _find(reference, folder)
    from dpda_ros.problems import BUILT_IN, no_problem

    if not reference:
        return no_problem
    if reference in BUILT_IN:
        return BUILT_IN[reference]
    if "." in reference:
        raise InputError(f"problem {reference!r} must name a function too, as in {reference}:build")
    raise InputError(f"there is no built-in problem {reference!r}{suggestion(reference, BUILT_IN)}")


def find_method(algorithm: str, folder: Path) -> Any:
    """The class that ``file.py:Class`` or ``module:Class`` names; None for a plain name."""
    return _find(algorithm, folder) if ":" in algorithm else None


def call_model(
    function: Callable[..., Any], label: str, data: Mapping[str, Any], context: Mapping[str, Any]
) -> LocalProblem:
    """Call with ``data``, and with whatever of ``context`` the function asks for by name.

    A field that the function does not take has to be a parameter of its problem, and sets that.
    """
    accepted = parameters(function)
    others = {name: value for name, value in data.items() if not accepted.takes(name)}
    if others:
        taken = {name: value for name, value in data.items() if name not in others}
        listed: Mapping[str, Any] = {}
        # A misspelt field is the likelier cause of an error here, and is named below.
        with suppress(InputError):
            problem = call_model(function, label, taken, context)
            listed = settable(problem, label)
        for name in others:
            if name not in listed:
                hint = suggestion(name, [*dict.fromkeys([*accepted.named, *listed])])
                raise InputError(f"{label} has no parameter for the data field {name!r}{hint}")
        return problem.with_parameters(others)
    arguments = {name: value for name, value in context.items() if name in accepted.named}
    # A function that changes its arguments in place must not change the next call's.
    arguments.update(copy.deepcopy(dict(data)))
    lacking = [repr(name) for name in accepted.required if name not in arguments]
    if lacking:
        raise InputError(f"{label} needs data for {', '.join(lacking)}")
    with _as_bad_input(label, data):
        problem = function(**arguments)
    if not isinstance(problem, LocalProblem):
        returned = "nothing" if problem is None else f"a {type(problem).__name__}"
        raise InputError(f"{label} must return a LocalProblem, but returned {returned}")
    return problem


def settable(problem: LocalProblem, reference: str) -> Mapping[str, Any]:
    """The parameters that data fields set. A function that calls a built-in problem has none."""
    if not problem.data:
        return problem.parameters
    return {} if ":" in reference else without(problem.parameters, TEAM_RANK)


def _find(reference: str, folder: Path) -> Any:
    place, _, name = (part.strip() for part in reference.rpartition(":"))
    path = file_of(reference, folder)
    if path is not None and not path.is_file():
        raise InputError(f"{reference}: there is no file {path}")
    # As for a script, modules beside the file can be imported.
    beside = str((folder if path is None else path.parent).resolve())
    if beside not in sys.path:
        sys.path.append(beside)
    with _as_bad_input(place):
        if path is None:
            module = importlib.import_module(place)
        else:
            module = _run_file(path.resolve(), path.read_bytes())
    found = getattr(module, name, None)
    if not callable(found):
        defined = [
            key
            for key, value in vars(module).items()
            if callable(value) and getattr(value, "__module__", None) == module.__name__
        ]
        raise InputError(f"{place} has no function or class {name!r}{suggestion(name, defined)}")
    return found


@functools.lru_cache(maxsize=64)
def _run_file(path: Path, source: bytes) -> types.ModuleType:
    # Named after the whole path, since many folders have a model.py.
    module = types.ModuleType(f"_dpda_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    text = source.decode("utf-16") if source[:2] in (b"\xff\xfe", b"\xfe\xff") else source
    exec(compile(text, path, "exec", dont_inherit=True), vars(module))
    return module


@contextmanager
def _as_bad_input(label: str, data: Mapping[str, Any] | None = None) -> Iterator[None]:
    try:
        yield
    except SyntaxError as error:
        where = f"{_shortest(error.filename or label)}, line {error.lineno}"
        raise InputError(f"{where}: {error.msg}") from None
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        if isinstance(error, ModuleNotFoundError) and error.name == "cvxpy":
            cause += f"; {cvxpy_advice()}"
        if data and not isinstance(error, InputError):
            cause = f"{cause.rstrip('.')}. It was given {_described(data)}"
        place = users_line(error)
        where = f"{_shortest(place[0])}, line {place[1]}" if place else label
        raise InputError(f"{where}: {cause}") from None


def _described(data: Mapping[str, Any]) -> str:
    """The shapes and values of the data fields, the usual cause of an exception in a model."""
    parts = []
    for name, value in list(data.items())[:_MOST_FIELDS]:
        if getattr(value, "ndim", 0):
            parts.append(f"{name} of shape {value.shape}")
        elif isinstance(value, str) and value.lower().endswith(TABLE_SUFFIXES):
            parts.append(f"{name} as text (to read that file, write {{file: {value}}})")
        else:
            parts.append(f"{name}={value!r:.30}")
    return ", ".join(parts) + ", ..." * (len(data) > _MOST_FIELDS)


def _shortest(file: str) -> str:
    return file.removeprefix(f"{os.getcwd()}/")
