"""Read a file as a user would, and follow the advice in its messages just as it is printed."""

import io
import re
import shlex
from pathlib import Path

import arena
from arena.data import ReadOptions, read
from tests.data.texts import table

FILES = Path(__file__).parent / "files"
_VALUE = r"""(?:"[^"]*"|'[^']*'|\S+)"""
_OPTION = rf"(?:--(?:column|outcome|where) {_VALUE}|--unique|--merge-case|--mirrored|--no-header)"
_ADVICE = rf"(?:Add|, or) ({_OPTION}(?: {_OPTION})*)[^()]* \((.+?) (?:leads|share the lead)\)"


def read_as_typed(source, typed="", needs="order"):
    """Read a file of tests/data/files, or a table written on one line, with typed options."""
    words, options = iter(shlex.split(typed)), {"columns": {}, "outcomes": {}, "where": []}
    for flag in words:
        if flag == "--where":
            options["where"].append(next(words))
        elif flag in ("--column", "--outcome"):
            key, _, value = next(words).partition("=")
            options[flag[2:] + "s"][key] = value
        else:
            options |= (
                {"header": False} if flag == "--no-header" else {flag[2:].replace("-", "_"): True}
            )
    file = io.StringIO(table(source)) if " / " in source else FILES / source
    return read(file, ReadOptions(**options), needs)


def summary(reading):
    """The comparisons, the ties, and the leader or leaders."""
    graph, ranking = reading.graph, arena.BradleyTerry().rank(reading.graph)
    leaders = [item for item in graph.items if ranking.place(item) == 1]
    return graph.comparisons, int(graph.ties.sum()), ", ".join(leaders)


def message_of(source, typed=""):
    """A file's refusal, or else its warnings."""
    try:
        return "\n".join(read_as_typed(source, typed).warnings)
    except arena.InputError as error:
        return str(error)


def followed(source, typed=""):
    """Each piece of advice, with the summary that it gives. Its leader must be the one named."""
    results = {}
    for advice, leader in re.findall(_ADVICE, message_of(source, typed)):
        results[advice] = summary(read_as_typed(source, f"{typed} {advice}"))
        assert results[advice][2] == leader
    return results
