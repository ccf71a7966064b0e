"""The estimation data against the regulatory warehouse."""
