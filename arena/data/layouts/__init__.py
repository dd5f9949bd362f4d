"""One file for each layout: whether it fits a table, and how it is read."""
