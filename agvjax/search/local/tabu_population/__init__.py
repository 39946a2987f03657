"""Tabu search on a population of layouts that breed: the default for dense plants."""
