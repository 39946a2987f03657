"""Floors from grids, tables, lanes, LIF and openTCS."""
