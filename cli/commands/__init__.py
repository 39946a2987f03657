"""The commands. Each names its options and calls one function of the library."""
