"""How values leave Arena: printed tables, CSV cells, files and the standard streams."""
