"""The commit protocols, one to a file. Each file ends with its PROTOCOL."""
