from .check import check_study
from .inputs.customers import Customers, read_customers
from .inputs.demand import read_demand
from .inputs.district import read_district, reprice
from .inputs.estimator import read_estimator
from .inputs.national import read_national
from .inputs.review import read_review
from .inputs.rollout import read_rollout
from .inputs.settlements import read_settlements, reprice_settlements
from .inputs.supply import read_supply
from .inputs.terrain import read_surface, read_terrain
from .inputs.uncertainty import stress_review, stress_test
from .save import save_study
from .study import Study, load_study

__all__ = [
    "Customers",
    "Study",
    "check_study",
    "load_study",
    "read_customers",
    "read_demand",
    "read_district",
    "read_estimator",
    "read_national",
    "read_review",
    "read_rollout",
    "read_settlements",
    "read_supply",
    "read_surface",
    "read_terrain",
    "reprice",
    "reprice_settlements",
    "save_study",
    "stress_review",
    "stress_test",
]
