"""Branch and bound on the Gilmore-Lawler bound and the doubly non-negative relaxation."""
