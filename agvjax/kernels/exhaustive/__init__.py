"""The kernel of exhaustive search: the least cost in each block of layouts."""
