"""Benchmarks for books with few defaults: the priority-of-claim waterfall, and mortgages as options."""
