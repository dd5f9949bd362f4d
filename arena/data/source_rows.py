"""Give a table's own rows back, with one more column, ``flag``, that says why a row is suspect.

Reading the result with ``--where flag=`` leaves out the flagged rows. Text that a spreadsheet would
run as a formula gets a *guard*, an apostrophe, which `without_guards` takes off again.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np
import polars as pl

from arena.data.rows import TableRows
from arena.data.table import NESTED
from arena.model.arrays import Bools, Ints
from arena.model.display import listed
from arena.model.errors import InputError
from arena.model.files import PathName, write_text

_FORMULA = r"'*(?:[\t\r\n]|\s*[-=+@＝＋－＠])"
#: These start as a formula does, but a spreadsheet takes them as they are.
_NUMBER_OR_DASH = r"^(?:[-+][0-9]*[.,]?[0-9]+(?:[eE][-+]?[0-9]+)?|-+)$"


@attrs.frozen(eq=False)
class SourceRows:
    """A table's cells, and which of its rows gave which of a graph's records."""

    names: Sequence[str]
    cells: pl.DataFrame
    separator: str
    #: Two arrays of equal length. Each entry links a record, or a ballot, to a row that gave it.
    links: tuple[Ints, Ints]
    #: The rows that were skipped as copies. They would count once their originals were left out.
    copies: Bools

    @classmethod
    def of(cls, rows: TableRows, links: tuple[Ints, Ints]) -> "SourceRows":
        table = rows.table
        columns = range(len(table.head.names))
        cells = table.cells(columns).select(map(str, columns)).fill_null("").collect()
        return cls(table.head.names, cells, table.separator, links, rows.copies[rows.distinct_row])

    def write(self, path: PathName, reasons: Sequence[str]) -> list[str]:
        """Write the rows as CSV, given a reason or "" for each record. Return any warnings."""
        check_name(path)
        record, row = self.links
        reason = np.asarray(reasons, object)[record]
        names, warnings = list(self.names), []
        flags = np.full(len(self.cells), "", object)
        if "flag" in names:  # A row that did not count this time keeps its flag.
            flags[:] = self.cells[str(names.index("flag"))].to_list()
            flags[row], names[names.index("flag")] = "", "earlier_flag"
            warnings.append(f"in {path}, the input's own column flag is called earlier_flag")
        flags[self.copies] = "copies another row"
        flags[row[reason != ""]] = reason[reason != ""]
        cells = self.cells.with_columns(flag=pl.Series(flags.tolist(), dtype=pl.String))
        cells = cells.filter(pl.any_horizontal(pl.all() != ""))

        if nested := [name for at, name in enumerate(names) if NESTED in cells[str(at)]]:
            warnings.append(f"{path} leaves out the lists and objects in {listed(nested)}")
        header = pl.DataFrame([[*names, "flag"]], cells.schema, orient="row")
        separator = "\t" if Path(path).suffix.lower() == ".tsv" else ","
        if separator == "," and self.separator == ";":  # It tells how the numbers are written.
            separator = ";"
        line = pl.concat_str(map(_csv_cell, cells.columns), separator=separator) + "\n"
        parts = pl.concat([header, cells]).select(line).iter_slices(100_000)
        write_text(path, ("".join(part.to_series()) for part in parts))
        return warnings


def check_name(path: PathName) -> None:
    if Path(path).suffix.lower() not in ("", ".csv", ".tsv", ".txt"):
        raise InputError(f"{path}: the rows are written as CSV; end the name in .csv or .tsv")


def _csv_cell(column: str) -> pl.Expr:
    """A column's cells, guarded and quoted where they must be. A guarded cell is always quoted."""
    text = pl.col(column)
    escaped = text.str.replace_all('"', '""', literal=True)
    is_formula = text.str.contains(f"^{_FORMULA}") & ~text.str.contains(_NUMBER_OR_DASH)
    return (
        pl.when(is_formula)
        .then("\"'" + escaped + '"')
        .when(text.str.contains(r'[",;|\t\r\n]|^#'))
        .then('"' + escaped + '"')
        .otherwise(text)
    )


def without_guards(data: bytes) -> bytes:
    """Take the guards off a file that `SourceRows.write` wrote. Other text stays as it is."""
    if not re.match(rb"[^\n]*[,;\t]flag\n", data[: 2**20]) or b"\"'" not in data:
        return data
    return re.sub(rf"""(?<![^,;\t\n])"'(?={_FORMULA})""", '"', data.decode()).encode()
