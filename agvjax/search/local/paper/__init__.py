"""The paper's minimax search, and random search as its control."""
