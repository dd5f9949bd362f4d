"""The move log: JSON Lines, a header and then a line for each move and ruling.

A game is written in the earliest version that can hold it.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

import arena
from arena.game.counting.batch import SEEN_BY_ALL, Arrivals, Counted, Entry
from arena.game.counting.decisions import Orders
from arena.game.counting.ledger import Ledger, Takes
from arena.game.referee import Referee
from arena.game.result import Result
from arena.game.rounds import Round, Stopped, Turn
from arena.model.arrays import Ints
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.moves import Edit, Move
from arena.model.output.files import LOG, GrowingFile
from arena.model.ranking import Ranking
from arena.model.records.records import Records
from arena.model.records.rows import NO_VOTER, Rows, ones

FORMAT, VERSION = "arena-log", 3
Record = dict[str, Any]
_COLUMNS = ("first", "second", "wins", "losses", "ties")
_ROW_TYPES = {"voter": np.int64, "time": np.float64, "controls": np.float64, "pooled": np.bool_}


def graph_record(graph: ComparisonGraph) -> Record:
    return {name: getattr(graph, name).tolist() for name in _COLUMNS}


def graph_from(record: Mapping[str, Any], items: Any) -> ComparisonGraph:
    return ComparisonGraph.from_arrays(items, *(record[name] for name in _COLUMNS))


def move_from(edits: list[Record], note: str = "", warning: str = "") -> Move:
    rows = [Edit(e["op"], e["winner"], e["loser"], e["count"], e.get("voter")) for e in edits]
    return Move(rows, note=note, warning=warning)


def records_record(records: Records) -> Record:
    records = records.written_out
    rows = records.rows
    columns = {name: getattr(rows, name) for name in ("first", "second", "outcome", *_ROW_TYPES)}
    columns["count"] = rows.count if (rows.count != 1).any() else None
    if rows.time is not None:
        columns["time"] = np.where(np.isnan(rows.time), None, rows.time)  # type: ignore[call-overload]
    names = {"voters": records.names, "control_names": records.control_names}
    listed = {name: column.tolist() for name, column in columns.items() if column is not None}
    return listed | _present(names | {"time_error": records.time_error})


def records_from(record: Mapping[str, Any], items: Items) -> Records:
    first, second, outcome = (np.array(record[n], np.int64) for n in ("first", "second", "outcome"))
    count = np.array(record["count"], np.int64) if "count" in record else ones(len(first))
    rest: Record = {n: np.array(record[n], kind) for n, kind in _ROW_TYPES.items() if record.get(n)}
    names, controls = Items(record.get("voters", ())), tuple(record.get("control_names", ()))
    voters = rest.get("voter", np.full(len(first), NO_VOTER))
    fits = {len(column) for column in (second, outcome, count, *rest.values())} == {len(first)}
    if not fits or not (
        (np.minimum(first, second) >= 0) & (np.maximum(first, second) < len(items))
        & (first != second) & (np.abs(outcome) <= 1) & (count > 0)
        & (voters >= NO_VOTER) & (voters < len(names))
    ).all():  # fmt: skip
        raise ValueError("it lists a vote that cannot be")
    rows = Rows(first, second, outcome.astype(np.int8), count, **rest)
    return Records(items, rows, None, names, controls, record.get("time_error", ""))


def entry_record(entry: Entry) -> Record:
    seen = {"seen": entry.seen.tolist()} if (entry.seen != SEEN_BY_ALL).any() else {}
    return records_record(entry.records) | {"source": entry.source.tolist()} | seen


def entry_from(record: Mapping[str, Any], items: Items) -> Entry:
    source = np.array(record["source"], np.int64)
    seen = np.array(record.get("seen", np.full(len(source), SEEN_BY_ALL)), np.int64)
    return Entry(records_from(record, items), source, seen)


def orders_record(orders: Orders, takes: Takes) -> Record:
    kept = [counts.tolist() for counts in takes] if any(counts.any() for counts in takes) else None
    return _present(
        {name: part.tolist() for name, part in orders._asdict().items()} | {"takes": kept}
    )


def orders_from(record: Mapping[str, Any], before: Takes) -> tuple[Orders, Takes]:
    ids = (np.array(record.get(name, ()), np.int64) for name in ("hold", "release", "voters"))
    orders = Orders(*ids, np.array(record.get("weights", ()), np.float64))  # type: ignore[call-arg,arg-type]
    orders = orders._replace(screened=np.array(record.get("screened", ()), np.int64))
    if "takes" not in record:
        return orders, [0 * counts for counts in before]
    return orders, [np.array(counts, np.int64) for counts in record["takes"]]


def stopped_record(held: Stopped) -> Record:
    amounts = {"name": held.name, "hostile": held.hostile, "honest": held.honest}
    return amounts | _present({"starting": held.starting})


def _ranking_record(ranking: Ranking) -> Record:
    return {"scores": ranking.scores.tolist(), "warnings": list(ranking.warnings)}


def _verdict_record(turn: Turn) -> Record:
    return {"refusal": turn.refusal, "cost": turn.cost, "goal_met": turn.goal_met}


def _present(record: Mapping[str, Any]) -> Record:
    return {key: value for key, value in record.items() if value}


class LogWriter:
    """Appends each line as it happens, so that a game cut short still leaves a valid log.

    An earlier log at the same path stays until the first round has been played.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        settings: Mapping[str, Any],
        referee: Referee,
        visible: ComparisonGraph | None,
        seen: Ints | None,
        reviewed: bool,
    ) -> None:
        self._file, self._path = GrowingFile(path, LOG), Path(path).absolute()
        self._by_vote, start = isinstance(referee.box, Ledger), referee.start
        new_rules = not {"accounts", "recorded"}.isdisjoint(settings["rules"])
        header = {
            "type": "header",
            "format": FORMAT,
            "version": 3 if reviewed else 2 if self._by_vote or new_rules else 1,
            "arena": arena.__version__,
            "settings": settings,
            "items": start.items,
            "graph": graph_record(start),
            "visible": None if visible is None else graph_record(visible),
        }
        if self._by_vote:
            header["ledger"] = {
                "records": None if start.records is None else records_record(start.records),
                "seen": None if seen is None else seen.tolist(),
                "reviewed": reviewed,
            }
        self._waiting: list[str] | None = []
        self._write(header | _ranking_record(referee.start_ranking))

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle of a game keeps no log: the file is the original's."""
        return type(None), ()

    def _write(self, record: Record) -> None:
        line = json.dumps(record, ensure_ascii=False, allow_nan=False, separators=(",", ":")) + "\n"
        if self._waiting is None:
            self._file.write(line)
        else:
            self._waiting.append(line)

    def _stop_waiting(self) -> None:
        if self._waiting is not None:
            text, self._waiting = "".join(self._waiting), None
            self._file.write(text)

    def opening(self, counted: Counted, ranking: Ranking) -> None:
        orders = counted.evidence()["orders"]
        self._write({"type": "opening", "orders": orders} | _ranking_record(ranking))

    def moves(
        self, number: int, moves: Sequence[Move], arrivals: Arrivals, offers: Sequence[Ints | None]
    ) -> None:
        first, *rivals = (
            {"edits": move.to_list()} | _present({"note": move.note, "warning": move.warning})
            for move in moves
        )
        if not self._by_vote:
            first |= _present(
                {"seen": arrivals.seen.to_list(), "unseen": arrivals.unseen.to_list()}
            )
        for record, offered in zip((first, *rivals), offers, strict=True):
            record |= {} if offered is None else {"offered": offered.tolist()}
        self._write({"type": "move", "round": number} | first | _present({"rivals": rivals}))

    def ruling(self, played: Round, counted: Counted, checksum: str) -> None:
        record = {"type": "ruling", "round": played.number} | _verdict_record(played)
        others = {
            "digest": checksum,
            "rivals": list(map(_verdict_record, played.rivals)),
            "stopped": list(map(stopped_record, played.stopped)),
        }
        self._write(
            record | _present(others) | dict(counted.evidence()) | _ranking_record(played.ranking)
        )
        self._stop_waiting()

    def end(self, result: Result, remarks: Sequence[str]) -> None:
        record = {"type": "end", "outcome": result.outcome, "period": result.period}
        self._write(
            record | _ranking_record(result.honest_ranking) | _present({"remarks": remarks})
        )
        self._file.close()

    def fail(self, message: str | None) -> None:
        """End with an agent's error, if that is what stopped the game."""
        if message is not None:
            self._write({"type": "error", "message": message})
            if not (self._path.is_file() and self._path.stat().st_size):
                self._stop_waiting()
        self._file.close()


def read_log(path: str | PathLike[str]) -> Iterator[tuple[int, Record]]:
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


def _parsed(line: bytes) -> Record | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None
