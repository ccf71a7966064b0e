"""The tests that only LGD has."""
