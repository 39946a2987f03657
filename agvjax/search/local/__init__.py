"""The batched local searches behind the `tabu` command."""
