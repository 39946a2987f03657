"""The mixed integer program: its matrix, its solver and its proof."""
