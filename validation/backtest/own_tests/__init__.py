"""A bank's own tests: how they are written, found and run."""
