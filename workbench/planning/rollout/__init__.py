"""Phasing a plan: its lots, the order of building, and the programme year by year."""

from workbench.planning.rollout.programme import Programme, Rollout, roll_out

__all__ = ["Programme", "Rollout", "roll_out"]
