"""Forwards to `arena.model.output.csv_text` until its importers have moved."""

from arena.model.output.csv_text import (
    HEADER as HEADER,
    spreadsheet_safe as spreadsheet_safe,
    unguarded as unguarded,
)
