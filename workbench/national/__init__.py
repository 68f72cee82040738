"""The national package."""
