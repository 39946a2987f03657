"""The searches for machines with a size, which stand in rows."""
