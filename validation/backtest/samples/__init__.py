"""The rows under test, and the summaries through which the tests read them."""
