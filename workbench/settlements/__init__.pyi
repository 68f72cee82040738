from .experiment import Experiment, run_experiment
from .methods import compare_plans, plan_settlements
from .plan import SettlementPlan, price_settlements
from .problem import Settlements

__all__ = [
    "Experiment",
    "SettlementPlan",
    "Settlements",
    "compare_plans",
    "plan_settlements",
    "price_settlements",
    "run_experiment",
]
