"""Kernels for machines with a size, which stand in rows."""
