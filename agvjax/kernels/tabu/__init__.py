"""The kernels of the population tabu search."""
