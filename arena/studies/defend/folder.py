"""What `arena.defend` leaves for the user: the scenario that it played, and its votes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from arena.data.export import control_headers, write_votes
from arena.model.graph import ComparisonGraph
from arena.model.output.files import write_text
from arena.studies.defend.toml_text import toml_text

SCENARIO, VOTES = "scenario.toml", "played-votes.csv"
_COMMENT = f"""\
`arena play {SCENARIO}` plays the advised defence, if any, against the best attack on it.
`arena tournament {SCENARIO} --out DIR` plays every defence against every attack on it."""


def scenario_text(
    settings: Mapping[str, Any], grid: Mapping[str, Any], graph: ComparisonGraph
) -> str:
    controls = [control_headers(name) for name in graph.control_names]
    data = {"path": VOTES, "controls": controls or None}
    return toml_text({**settings, "data": data, "tournament": grid}, _COMMENT)


def leave_scenario(folder: Path, text: str, graph: ComparisonGraph) -> list[str]:
    """Write both files, unless the user has made one their own. The result is any warning."""
    if not (folder / VOTES).exists():
        write_votes(graph, folder / VOTES)
    path = folder / SCENARIO
    if not path.exists():
        write_text(path, text)
    elif path.read_bytes() != text.encode("utf-8", "backslashreplace"):
        return [
            f"{path} is not this run's scenario, and was left as it is; delete it for a new one"
        ]
    return []
