"""The demo: simulated files for every command, and the story of one model change."""
