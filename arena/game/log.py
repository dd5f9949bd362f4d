"""The move log: JSON Lines, with a header and then a line for each move and each ruling.

A *ruling* is the referee's account of a round: what it refused, what it charged, and the scores.
"Move logs" in docs/formats.md lists the fields. A game is written in the earliest version that can
hold it. `LogWriter` and `read_log` come first here, and then the JSON form of each value.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

import arena
from arena.game.arrivals import SEEN_BY_ALL, Arrivals, NewVotes
from arena.game.decisions import Orders
from arena.game.defender import Takes
from arena.game.referee import Referee
from arena.game.result import Result, Round, Stopped, Turn
from arena.game.store import Counted, digest
from arena.model.arrays import Ints
from arena.model.errors import InputError
from arena.model.files import LOG, GrowingFile
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.moves import Edit, Entry, Move
from arena.model.ranking import Ranking
from arena.model.records import Records
from arena.model.storage import NO_VOTER, Rows, ones

FORMAT, VERSION = "arena-log", 3
Json = dict[str, Any]
_GRAPH_COLUMNS = ("first", "second", "wins", "losses", "ties")
_OPTIONAL_COLUMNS = {"voter": np.int64, "time": float, "controls": float, "pooled": bool}


class LogWriter:
    """Appends each line as it happens, so that a game cut short still leaves a valid log.

    The first lines wait until a round has been played, so that a game which fails at once does not
    replace an earlier log at the same path.
    """

    def __init__(
        self, path: str | PathLike[str], settings: Mapping[str, Any], referee: Referee
    ) -> None:
        """Choose the version, and prepare the header."""
        self._file, self._path = GrowingFile(path, LOG), Path(path).absolute()
        self._keeps_votes, version = referee.store.keeps_votes, 1
        awaited = sorted(referee.listing.awaited)
        if referee.store.decisions is not None or awaited or _needs_version_3(settings):
            version = 3
        elif self._keeps_votes or {"accounts", "recorded"} & settings["rules"].keys():
            version = 2
        header = {
            "type": "header",
            "format": FORMAT,
            "version": version,
            "arena": arena.__version__,
            "settings": settings,
            "items": referee.start.items,
            "graph": graph_to_json(referee.start),
            **_not_empty(awaited=awaited),
            **referee.store.log_fields(),
        }
        self._waiting: list[str] | None = []
        self._write(header | _ranking_to_json(referee.start_ranking))

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle of a game keeps no log: the file is the original's."""
        return type(None), ()

    def _write(self, record: Json) -> None:
        line = json.dumps(record, ensure_ascii=False, allow_nan=False, separators=(",", ":")) + "\n"
        if self._waiting is None:
            self._file.write(line)
        else:
            self._waiting.append(line)

    def _stop_waiting(self) -> None:
        if self._waiting is not None:
            text, self._waiting = "".join(self._waiting), None
            self._file.write(text)

    def opening(self, changes: Counted, ranking: Ranking) -> None:
        orders = changes.log_fields()["orders"]
        self._write({"type": "opening", "orders": orders} | _ranking_to_json(ranking))

    def moves(
        self,
        number: int,
        moves: Sequence[Move],
        new_items: Sequence[str],
        arrivals: Arrivals,
        offers: Sequence[Ints | None],
    ) -> None:
        """Write what each attacker played, before the referee counts it."""
        first, *rivals = map(_move_to_json, moves)
        first |= _not_empty(new_items=new_items)
        if not self._keeps_votes:  # Otherwise the ruling lists the arrivals one by one.
            first |= _not_empty(seen=arrivals.seen.to_list(), unseen=arrivals.unseen.to_list())
        for record, offered in zip((first, *rivals), offers, strict=True):
            if offered is not None:
                record["offered"] = offered.tolist()
        self._write({"type": "move", "round": number} | first | _not_empty(rivals=rivals))

    def ruling(self, played: Round, changes: Counted, counts: ComparisonGraph) -> None:
        record = {"type": "ruling", "round": played.number} | _turn_to_json(played)
        record |= _not_empty(
            digest=digest(counts),
            rivals=list(map(_turn_to_json, played.rivals)),
            stopped=list(map(stopped_to_json, played.stopped)),
        )
        self._write(record | dict(changes.log_fields()) | _ranking_to_json(played.ranking))
        self._stop_waiting()

    def end(self, result: Result, remarks: Sequence[str]) -> None:
        record = {"type": "end", "outcome": result.outcome, "period": result.period}
        self._write(record | _ranking_to_json(result.honest_ranking) | _not_empty(remarks=remarks))
        self._file.close()

    def fail(self, message: str | None) -> None:
        """End with an agent's error, if that is what stopped the game."""
        if message is not None:
            self._write({"type": "error", "message": message})
            if not (self._path.is_file() and self._path.stat().st_size):
                self._stop_waiting()
        self._file.close()


def _needs_version_3(settings: Mapping[str, Any]) -> bool:
    sides = [settings, *settings.get("rivals", ())]
    terms = {term for side in sides for term in (*side["rules"], *side["knowledge"])}
    return "crowd" in settings or not terms.isdisjoint(("draw", "entries", "defences"))


def read_log(path: str | PathLike[str]) -> Iterator[tuple[int, Json]]:
    """Each whole line with its number, header first. A last line cut short is left out."""
    with Path(path).open("rb") as stream:
        lines = ((number, line) for number, line in enumerate(stream, 1) if line.strip())
        header = _parsed(next(lines, (0, b""))[1])
        if header is None or header.get("format") != FORMAT:
            raise InputError(f"{path}, line 1: not an Arena move log, or cut off inside its header")
        if type(version := header.get("version")) is not int:
            raise InputError(f"{path}: a log's version must be a whole number, not {version!r}")
        if not 1 <= version <= VERSION:
            raise InputError(
                f"{path}: this log has version {version}, and this Arena reads up to "
                f"version {VERSION}; upgrade Arena"
            )
        yield 1, header
        for number, line in lines:
            if (record := _parsed(line)) is not None:
                yield number, record
            elif next(lines, None) is not None:
                raise InputError(f"{path}, line {number}: not a JSON object; the log is damaged")


def _parsed(line: bytes) -> Json | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def graph_to_json(graph: ComparisonGraph) -> Json:
    return {name: getattr(graph, name).tolist() for name in _GRAPH_COLUMNS}


def graph_from_json(record: Json, items: Any) -> ComparisonGraph:
    return ComparisonGraph.from_arrays(items, *(record[name] for name in _GRAPH_COLUMNS))


def edits_from_json(edits: list[Json]) -> Move:
    return Move(Edit(e["op"], e["winner"], e["loser"], e["count"], e.get("voter")) for e in edits)


def _move_to_json(move: Move) -> Json:
    entries = [_not_empty(**entry._asdict()) for entry in move.entries]
    remarks = _not_empty(entries=entries, note=move.note, warning=move.warning)
    return {"edits": move.to_list()} | remarks


def move_from_json(record: Json) -> Move:
    move = edits_from_json(record["edits"]).noted(record.get("note", ""), record.get("warning", ""))
    return move.with_entries([Entry(**entry) for entry in record.get("entries", ())])


def records_to_json(records: Records) -> Json:
    """Single votes as a list for each column that they have. An unknown time is null."""
    records = records.written_out
    rows = records.rows
    columns = {
        name: getattr(rows, name) for name in ("first", "second", "outcome", *_OPTIONAL_COLUMNS)
    }
    columns["count"] = rows.count if (rows.count != 1).any() else None
    if rows.time is not None:
        columns["time"] = np.where(np.isnan(rows.time), np.array(None), rows.time)
    listed = {name: column.tolist() for name, column in columns.items() if column is not None}
    return listed | _not_empty(
        voters=records.names, control_names=records.control_names, time_error=records.time_error
    )


def records_from_json(record: Json, items: Items) -> Records:
    """The reverse of `records_to_json`. Raises `ValueError` on a vote that cannot exist."""
    first, second, outcome = (np.array(record[n], np.int64) for n in ("first", "second", "outcome"))
    count = np.array(record["count"], np.int64) if "count" in record else ones(len(first))
    rest: Json = {
        n: np.array(record[n], kind) for n, kind in _OPTIONAL_COLUMNS.items() if record.get(n)
    }
    names, controls = Items(record.get("voters", ())), tuple(record.get("control_names", ()))
    voters = rest.get("voter", np.full(len(first), NO_VOTER))
    if any(len(column) != len(first) for column in (second, outcome, count, *rest.values())):
        raise ValueError("it lists a vote that cannot be")
    valid = (np.minimum(first, second) >= 0) & (np.maximum(first, second) < len(items))
    valid &= (first != second) & (np.abs(outcome) <= 1) & (count > 0)
    valid &= (voters >= NO_VOTER) & (voters < len(names))
    if not valid.all():
        raise ValueError("it lists a vote that cannot be")
    rows = Rows(first, second, outcome.astype(np.int8), count, **rest)
    return Records(items, rows, None, names, controls, record.get("time_error", ""))


def round_to_json(votes: NewVotes, turns: list[int], answers: list[tuple[Orders, Takes]]) -> Json:
    """What a ruling adds in a game that keeps each vote: the votes, and each defence's answer."""
    listed = records_to_json(votes.records) | {"source": votes.source.tolist()}
    if (votes.seen != SEEN_BY_ALL).any():
        listed["seen"] = votes.seen.tolist()
    return {"votes": listed, "turns": turns, "orders": [_orders_to_json(*one) for one in answers]}


def votes_from_json(record: Json, items: Items) -> NewVotes:
    source = np.array(record["source"], np.int64)
    seen = np.array(record.get("seen", np.full(len(source), SEEN_BY_ALL)), np.int64)
    return NewVotes(records_from_json(record, items), source, seen)


def _orders_to_json(orders: Orders, takes: Takes) -> Json:
    record = _not_empty(**{name: part.tolist() for name, part in orders._asdict().items()})
    if any(counts.any() for counts in takes):
        record["takes"] = [counts.tolist() for counts in takes]
    return record


def orders_from_json(record: Json, asked: Takes) -> tuple[Orders, Takes]:
    """A defence's orders, and how many of the ``asked`` deletions and flips it allowed."""
    empty = Orders()._asdict()
    orders = Orders(*(np.array(record.get(name, ()), part.dtype) for name, part in empty.items()))
    if "takes" not in record:
        return orders, [np.zeros_like(counts) for counts in asked]
    return orders, [np.array(counts, np.int64) for counts in record["takes"]]


def stopped_to_json(stopped: Stopped) -> Json:
    amounts = {"name": stopped.name, "hostile": stopped.hostile, "honest": stopped.honest}
    return amounts | _not_empty(starting=stopped.starting)


def _ranking_to_json(ranking: Ranking) -> Json:
    return {"scores": ranking.scores.tolist(), "warnings": list(ranking.warnings)}


def _turn_to_json(turn: Turn) -> Json:
    return {"refusal": turn.refusal, "cost": turn.cost, "goal_met": turn.goal_met}


def _not_empty(**fields: Any) -> Json:
    return {name: value for name, value in fields.items() if value}
