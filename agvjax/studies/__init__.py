"""Experiments built on the searches: throughput (`bench`), the paper's tables (`reproduce`), and their plants."""
