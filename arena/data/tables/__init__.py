"""What formats hand to layouts: a table, its rows, and the values in its cells."""
