from .analysis.ambition import lower_ambition
from .analysis.areas import areas
from .analysis.availability import availability_sweep
from .analysis.candidates import candidate_minigrids
from .analysis.design_checks import design_checks, practice_costs
from .analysis.emissions import emissions
from .analysis.explain import disagreements, terrain_blind
from .analysis.funding import who_pays
from .analysis.ladder import demand_ladder
from .analysis.policy_costs import rule_costs
from .analysis.portfolio import Portfolio, minigrid_portfolio
from .analysis.review import Review, best_plan, review_plan
from .analysis.sharing import borrow_decisions
from .analysis.terrain_cost import cost_of_ignoring_terrain
from .analysis.uncertainty import Uncertainty
from .assignment import MODES, Assignment, Infeasible
from .district import District
from .evaluator import Evaluator
from .methods.comparison import METHODS, Comparison, compare, make_plan
from .methods.merge_trial import merge_agreement
from .plan import Plan

__all__ = [
    "METHODS",
    "MODES",
    "Assignment",
    "Comparison",
    "District",
    "Evaluator",
    "Infeasible",
    "Plan",
    "Portfolio",
    "Review",
    "Uncertainty",
    "areas",
    "availability_sweep",
    "best_plan",
    "borrow_decisions",
    "candidate_minigrids",
    "compare",
    "cost_of_ignoring_terrain",
    "demand_ladder",
    "design_checks",
    "disagreements",
    "emissions",
    "lower_ambition",
    "make_plan",
    "merge_agreement",
    "minigrid_portfolio",
    "practice_costs",
    "review_plan",
    "rule_costs",
    "terrain_blind",
    "who_pays",
]
