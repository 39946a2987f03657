"""`relayout`: the Pareto front of moving against cost, and the tie-break by moving that `solve` uses."""
