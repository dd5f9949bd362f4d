"""What a layout leaves unexplained: use it where it is certain, and otherwise warn."""
