"""Searches for the least value of the caller's own JAX function of a layout: `cost=`."""
