"""Files to rows of cells: CSV, Excel and OpenDocument. Nothing here knows about plants."""
