"""The tests that suit default flags and rating systems."""
