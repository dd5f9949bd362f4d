"""Layouts whose rows or cells each compare two items."""
