"""The grid that is already there: its repair, its load flow and its reinforcement."""
