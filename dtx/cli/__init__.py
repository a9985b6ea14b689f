"""The `dtx` command: one file for each subcommand."""
