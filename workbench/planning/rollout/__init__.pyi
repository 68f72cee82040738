from .programme import Programme, Rollout, roll_out

__all__ = ["Programme", "Rollout", "roll_out"]
