"""Reading users' arrays and writing solutions, for the command line. docs/command-line.md states the formats."""
