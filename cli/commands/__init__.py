"""The commands. Each declares its options and calls the library, with late imports so that --help is quick."""
