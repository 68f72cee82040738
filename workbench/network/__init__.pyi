from .catalogue import Catalogue, default_catalogue
from .designer import Designer
from .estimator.appraisal import Appraisal, Candidates, appraise
from .estimator.fitting import fit_estimator
from .estimator.metrics import minigrid_metrics
from .estimator.model import Estimator
from .networks import Networks
from .settings import NetworkSettings

__all__ = [
    "Appraisal",
    "Candidates",
    "Catalogue",
    "Designer",
    "Estimator",
    "NetworkSettings",
    "Networks",
    "appraise",
    "default_catalogue",
    "fit_estimator",
    "minigrid_metrics",
]
