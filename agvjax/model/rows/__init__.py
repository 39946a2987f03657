"""Machines with a size, which stand in rows beside lanes."""
