"""The supply package."""
