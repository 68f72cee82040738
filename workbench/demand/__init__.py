"""The demand package."""
