"""The move log: JSON Lines, a header and then a line for each move and ruling."""

import json
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import attrs

import arena
from arena.game.referee import Batch
from arena.game.result import Round
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.ranking import Ranking

FORMAT, VERSION = "arena-log", 1
_COLUMNS = ("first", "second", "wins", "losses", "ties")


def graph_record(graph: ComparisonGraph) -> dict[str, Any]:
    return {name: getattr(graph, name).tolist() for name in _COLUMNS}


def graph_from(record: Mapping[str, Any], items: Any) -> ComparisonGraph:
    return ComparisonGraph.from_arrays(items, *(record[name] for name in _COLUMNS))


def move_from(edits: list[dict[str, Any]], note: str = "", warning: str = "") -> Move:
    rows = [(edit["op"], edit["winner"], edit["loser"], edit["count"]) for edit in edits]
    return Move(rows, note=note, warning=warning)


def _ranking_record(ranking: Ranking) -> dict[str, Any]:
    return {"scores": ranking.scores.tolist(), "warnings": list(ranking.warnings)}


class LogWriter:
    """Appends each line as it happens, so that a game cut short still leaves a valid log."""

    def __init__(
        self,
        path: str | PathLike[str],
        settings: Mapping[str, Any],
        graph: ComparisonGraph,
        visible: ComparisonGraph | None,
        ranking: Ranking,
    ) -> None:
        self._path = Path(path).absolute()
        header = {
            "type": "header",
            "format": FORMAT,
            "version": VERSION,
            "arena": arena.__version__,
            "settings": settings,
            "items": graph.items,
            "graph": graph_record(graph),
            "visible": None if visible is None else graph_record(visible),
        }
        self._write(header | _ranking_record(ranking), "w")

    def _write(self, record: dict[str, Any], mode: str = "a") -> None:
        line = json.dumps(record, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
        with self._path.open(
            mode, encoding="utf-8", errors="backslashreplace", newline=""
        ) as stream:
            stream.write(line + "\n")

    def move(self, number: int, move: Move, arrivals: Batch, offered: list[int] | None) -> None:
        record: dict[str, Any] = {"type": "move", "round": number, "edits": move.to_list()}
        extras = {
            "note": move.note,
            "warning": move.warning,
            "seen": arrivals.seen.to_list(),
            "unseen": arrivals.unseen.to_list(),
            "offered": offered,
        }
        self._write(record | {key: value for key, value in extras.items() if value})

    def ruling(self, played: Round, kept: Batch, checksum: str) -> None:
        record = {
            "type": "ruling",
            "round": played.number,
            "refusal": played.refusal,
            "cost": played.cost,
            "goal_met": played.goal_met,
            "digest": checksum,
        }
        if played.stopped:
            record["stopped"] = [attrs.asdict(held) for held in played.stopped]
            record["counted"] = {name: part.to_list() for name, part in kept._asdict().items()}
        self._write(record | _ranking_record(played.ranking))

    def end(self, outcome: str | None, period: int | None, honest: Ranking) -> None:
        self._write({"type": "end", "outcome": outcome, "period": period} | _ranking_record(honest))

    def error(self, message: str) -> None:
        self._write({"type": "error", "message": message})


def read_log(path: str | PathLike[str]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each whole line with its number, header first. A last line cut short is left out."""
    with Path(path).open("rb") as stream:
        lines = ((number, line) for number, line in enumerate(stream, 1) if line.strip())
        header = _parsed(next(lines, (0, b""))[1])
        if header is None or header.get("format") != FORMAT:
            raise InputError(f"{path}, line 1: not an Arena move log, or cut off inside its header")
        if header.get("version") != VERSION:
            raise InputError(
                f"{path}: this log has version {header.get('version')!r}, and this Arena reads "
                f"version {VERSION}; upgrade Arena"
            )
        yield 1, header
        for number, line in lines:
            if (record := _parsed(line)) is not None:
                yield number, record
            elif next(lines, None) is not None:
                raise InputError(f"{path}, line {number}: not a JSON object; the log is damaged")


def _parsed(line: bytes) -> dict[str, Any] | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None
