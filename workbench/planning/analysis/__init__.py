"""Questions asked of a finished plan: its review, its uncertainty and its explanations."""
