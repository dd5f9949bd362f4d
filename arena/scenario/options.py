"""Call a class or function with a table of options, checking their names and types first."""

import inspect
import types
import typing
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Any

import cattrs

from arena.model.errors import InputError, unknown_name
from arena.model.naming import option_parameters

_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def _exactly(value: Any, kind: type) -> Any:
    """cattrs would read "no" as true and 2.5 as 2."""
    if kind in (int, float) and type(value) in (int, float) and (kind is float or value % 1 == 0):
        return kind(value)
    if kind is str and type(value) is int:
        return str(value)  # An item may be named by a number.
    if type(value) is not kind:
        raise InputError(f"must be {_WORDS[kind]}, not {value!r}")
    return value


@cache
def _converter() -> cattrs.Converter:
    converter = cattrs.Converter(detailed_validation=False)
    for kind in _WORDS:
        converter.register_structure_hook(kind, _exactly)
    return converter


@lru_cache(maxsize=256)
def _annotations(factory: Any) -> dict[str, Any]:
    is_class = isinstance(factory, type)
    try:
        return typing.get_type_hints(factory.__init__ if is_class else factory)
    except (NameError, TypeError):
        return {}


def _typed(name: str, value: Any, annotation: Any) -> Any:
    origin, members = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (list, tuple) and not isinstance(value, list | tuple):
        raise InputError(f"{name} must be a list, not {value!r}")
    if origin is typing.Literal and value not in members:
        raise unknown_name(name, value, map(str, members))
    if origin in (typing.Union, types.UnionType):
        if type(value) in members:
            return value
        faults = []
        for member in (member for member in members if member is not type(None)):
            try:
                return _typed(name, value, member)
            except InputError as error:
                faults.append(error)
        raise faults[0]
    if origin not in (None, list, tuple, dict):
        return value
    try:
        return _converter().structure(value, annotation)
    except InputError as error:
        raise InputError(f"{name} {error}") from None
    except Exception:
        return value  # No plain type: the callee judges it.


def checked_options(
    factory: Callable[..., Any], table: Mapping[str, Any], *, filled: int = 0
) -> dict[str, Any]:
    """The table as keyword arguments, leaving the first ``filled`` parameters to the caller."""
    parameters = dict(list(option_parameters(factory).items())[filled:])
    for key in table:
        if key not in parameters and not _takes_any_keyword(factory):
            if not parameters:
                raise InputError(f"unknown key {key!r}; it takes no options")
            raise unknown_name("key", key, parameters)
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in table:
            raise InputError(f"it needs the key {key!r}")
    annotations = _annotations(factory)
    return {key: _typed(key, value, annotations.get(key, Any)) for key, value in table.items()}


def _takes_any_keyword(factory: Callable[..., Any]) -> bool:
    parameters = inspect.signature(factory).parameters.values()
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
