"""The settlements package."""
