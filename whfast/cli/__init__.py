"""The `whfast` command: files in, files out."""
