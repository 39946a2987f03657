"""Results and findings in the terminal."""
