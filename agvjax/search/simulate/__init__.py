"""Discrete-event simulation of the plan: when it finishes, and how many vehicles that takes."""
