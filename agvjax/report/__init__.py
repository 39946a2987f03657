"""A result for people and for other programs: as sentences, JSON, CSV, a QAPLIB solution, SVG or HTML."""
