"""Agents' options on the command line: ``--set`` for a ranker, and ``--defence``."""

import json
import re
from typing import TYPE_CHECKING, Annotated, Any

import typer

from arena.cli.output import stray_output_to_stderr
from arena.model.errors import InputError

if TYPE_CHECKING:
    from arena.model.ranker import Ranker

RankerOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="An option of the ranker, such as k=32 or prior=true. May be repeated.",
    ),
]


def ranker_table(name: str, settings: list[str] | None) -> dict[str, Any]:
    """The ranker as a scenario would give it: ``{"name": name, option: value, ...}``."""
    options = _options("--set", settings or [])
    if "name" in options:
        raise InputError("--set gives the ranker's options; choose the ranker with --ranker")
    return {"name": name, **options}


def defence_table(text: str) -> dict[str, Any]:
    """The same for a defence, from ``voter-cap,votes=30``. A list or a path may hold commas."""
    name, *settings = re.split(r",(?=\s*\w+\s*(?:=|$))(?![^\[]*\])", text)
    if "name" in (options := _options("--defence", settings)):
        raise InputError("--defence takes the name first, as in voter-cap,votes=30")
    return {"name": name.strip(), **options}


def _options(flag: str, settings: list[str]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for setting in settings:
        key, sign, text = (part.strip() for part in setting.partition("="))
        if not (key and sign and text):
            example = "prior=true" if flag == "--set" else "voter-cap,votes=30"
            raise InputError(f"{flag} takes KEY=VALUE, such as {example}, not {setting!r}")
        value = _value(text)
        if repr(options.setdefault(key, value)) != repr(value):
            raise InputError(f"{flag} sets {key!r} twice; keep one")
    return options


def chosen_ranker(name: str, settings: list[str] | None) -> "Ranker":
    """The ranker of ``--ranker`` with the options of ``--set``, checked as a scenario's are."""
    from arena.rankers import RANKERS, as_ranker
    from arena.scenario.plugins import taken_by_a_package

    if name in RANKERS and not settings and not taken_by_a_package("arena.rankers", name):
        return as_ranker(name)  # The registry would import every adversary.
    from arena.scenario.registry import build

    table = ranker_table(name, settings)
    with stray_output_to_stderr():
        return as_ranker(build("ranker", table))


def _value(text: str) -> Any:
    """True or false in any case, a number, a JSON list or quoted text, or else the text itself."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for parse in (json.loads, float):
        try:
            return parse(text)
        except (ValueError, RecursionError):
            continue
    return text
