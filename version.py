"""The release. Stored results name it, and `evidence reproduce` compares it."""

__version__ = "0.5.0"
