"""Formats that list a ballot on each line, and so need no layout."""
