"""Frames to model inputs: one module for each section of the study."""
