"""The batched local searches behind `tabu`."""
