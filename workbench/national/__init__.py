"""National generation and transmission expansion under access policies."""

from workbench.national.case import Case, main_case
from workbench.national.check import check_solution
from workbench.national.comparison import Comparison, compare_cases
from workbench.national.country import Country
from workbench.national.diagnosis import InfeasibleCase
from workbench.national.solution import Solution
from workbench.national.solve import solve_case

__all__ = [
    "Case",
    "Comparison",
    "Country",
    "InfeasibleCase",
    "Solution",
    "check_solution",
    "compare_cases",
    "main_case",
    "solve_case",
]
