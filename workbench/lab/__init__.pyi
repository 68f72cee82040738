from .view import PlanView, start

__all__ = ["PlanView", "start"]
