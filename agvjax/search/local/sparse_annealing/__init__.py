"""Simulated annealing for plants in which each operation exchanges loads with few others."""
