# FORWARD
from arena.model.csv_text import HEADER, count_lines, name_cell, spreadsheet_safe, unguarded  # noqa
