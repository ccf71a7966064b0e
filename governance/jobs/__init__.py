"""One file a command: load, run, record."""
