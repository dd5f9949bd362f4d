"""Small files that would take far more memory or time than their size suggests."""

import gzip
import io
import re
import zipfile

import polars as pl
import xlsxwriter

VOTES = [["winner", "loser"], ["A", "B"], ["B", "A"], ["A", "B"]]


def workbook(cells=(), rewrite=lambda sheet: sheet):
    """Three votes and some further cells, with the sheet's XML rewritten."""
    with xlsxwriter.Workbook(stream := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(VOTES):
            sheet.write_row(number, 0, row)
        for cell in cells:
            sheet.write(*cell)
    with (
        zipfile.ZipFile(stream) as written,
        zipfile.ZipFile(changed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        for name in written.namelist():
            part = written.read(name)
            archive.writestr(name, rewrite(part) if "worksheets/" in name else part)
    return changed.getvalue()


def no_dimension(sheet):
    return re.sub(rb"<dimension[^>]*>", b"", sheet)


def parquet(frame):
    frame.write_parquet(stream := io.BytesIO(), statistics=False)
    return stream.getvalue()


def repeated(text, rows):
    """Polars shares the text among the rows, so this takes no memory."""
    return pl.Series([text]).gather(pl.zeros(rows, pl.UInt32, eager=True))


def long_texts(rows, letters):
    return pl.Series([str(row).ljust(letters, "x") for row in range(rows)])


def ballot(declared, ranked):
    order = ",".join(map(str, range(1, ranked + 1)))
    return f"# NUMBER ALTERNATIVES: {declared}\n1: {order}\n".encode()


def packed(start, piece, times):
    """Members of a gzip file may follow one another, which is quick to write."""
    return gzip.compress(start) + gzip.compress(piece * 1_000_000) * (times // 1_000_000)


#: Each file, and words of its refusal.
FILES = {
    "far cell": (lambda: workbook([("XFD1048576", 1)], no_dimension), "too many cells"),
    "99 million cells": (lambda: workbook([(989_999, 99, 1)]), "too many cells"),
    "far cell with no address": (
        lambda: workbook(
            [(1_000_000, 0, 1), (0, 9999, 1)], lambda s: s.replace(b' r="A1000001"', b"")
        ),
        "too many cells",
    ),
    "shared text": (
        lambda: workbook([(row, 2, "x" * 32_000) for row in range(9_000)]),
        "too many bytes",
    ),
    "parquet, one long name": (
        lambda: parquet(pl.DataFrame({"winner": repeated("x" * 10**6, 1000), "loser": "B"})),
        "too many bytes",
    ),
    "parquet, packed text": (
        lambda: parquet(
            pl.DataFrame({"winner": "A", "loser": "B", "note": long_texts(280, 10**6)})
        ),
        "too many bytes",
    ),
    "ballot of 7,700": (lambda: ballot(7_700, 7_700), "too many pairs on one ballot"),
    "ballot of 2,000,000": (lambda: ballot(2_000_000, 2_000_000), "too many candidates"),
    "undeclared long ballot": (lambda: ballot(3, 2_000_000), "candidate 4 is not declared"),
    "2,000,000 declared": (lambda: ballot(2_000_000, 2), "too many candidates"),
    "long BLT ballot": (
        lambda: b"7700 1\n1 %s 0\n0\n%s" % ((b" ".join(b"%d" % n for n in range(1, 7701)),) * 2),
        "too many pairs on one ballot",
    ),
    "long ABIF ballot": (
        lambda: b"1:" + b">".join(b"c%d" % n for n in range(7700)),
        "too many pairs on one ballot",
    ),
    "long race": (
        lambda: b"race,runner,place\n" + b"".join(b"1,r%d,%d\n" % (n, n) for n in range(1, 7701)),
        "too many pairs on one ballot",
    ),
    "blank lines": (
        lambda: packed(b"winner,loser\nA,B\n", b"\n", 250_000_000),
        "too many blank lines",
    ),
    "empty rows": (
        lambda: packed(b"winner,loser\nA,B\n", b",\r\n", 80_000_000),
        "too many blank lines",
    ),
    "one long cell": (lambda: packed(b"winner,loser\nA,B\nB,", b"a", 100_000_000), "line 3"),
    "tiny JSON values": (lambda: packed(b"[", b"[1],", 60_000_000), "too many JSON values"),
    "columns under a title": (
        lambda: b"Title\n" + (b",".join(b"c%d" % n for n in range(300_000)) + b"\n") * 2,
        "too many columns",
    ),
    "many numbered columns": (
        lambda: b"Title\n" + (b",".join(b"c%d" % n for n in range(5_000)) + b"\n") * 3,
        "no comparisons",
    ),
    "quoted columns under a title": (
        lambda: b"Title\n" + b'"c",' * 300_000 + b"\nA,B\n",
        "too many columns",
    ),
}
