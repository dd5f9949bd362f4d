"""The last stage: from the votes that were read to records and a graph."""
