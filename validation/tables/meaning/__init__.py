"""What a table means beyond its cells: whether its rows are records, and its columns what they are called."""
