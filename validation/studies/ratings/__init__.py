"""External ratings: how they cover a book, move and agree, and their use as a benchmark."""
