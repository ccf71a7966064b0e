"""From measurements to colours and findings."""
