"""The kernels of the paper's minimax search and of its random control."""
