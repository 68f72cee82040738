"""Generated mini-grids, of the sizes in Ciller, Lumbreras and González-García's case study."""

import numpy as np

from workbench.demand.consumers import Consumers
from workbench.network import Candidates, Designer
from workbench.study import Study
from workbench.study.inputs.catalogue import read_catalogue
from workbench.study.inputs.consumer_types import read_types

__all__ = ["generated_candidates"]

TYPE_NAMES = ("tier1", "tier2", "tier3", "school", "clinic", "market", "mill", "anchor")
_PRODUCTIVE_SHARE = (0.004, 0.001, 0.002, 0.005, 0.0005)  # of consumers, in the order above


def generated_candidates(study: Study, count: int, loss_usd_per_kwh: float = 0.4) -> Candidates:
    """`count` generated mini-grids on flat ground, with the study's catalogue and demands."""
    settings = study.settings
    consumers, system = generate_minigrids(count, settings.seed)
    given = read_types(study, TYPE_NAMES), read_catalogue(study), settings.network, settings.finance
    return Candidates(Designer(consumers, *given), np.arange(len(system)), system, loss_usd_per_kwh)


def generate_minigrids(count: int, seed: int = 0) -> tuple[Consumers, np.ndarray]:
    """Consumers of `TYPE_NAMES`, and the mini-grid of each: 5 to 650 consumers, about 65 a system.

    Each has its own density, wealth and shape, from one round village to hamlets along a road.
    """
    random = np.random.default_rng(seed)
    size = np.clip(5 + random.gamma(1.1, 55, count), 5, 650).astype(int)
    system = np.repeat(np.arange(count), size)
    total = len(system)
    spacing_m = np.exp(random.uniform(np.log(15), np.log(110), count))
    hamlets = 1 + random.poisson(size / 30)
    owner = np.repeat(np.arange(count), hamlets)

    def scatter(radius_m: np.ndarray, stretch: np.ndarray, which: np.ndarray) -> np.ndarray:
        along, across = random.normal(size=(2, len(which)))
        turn = np.exp(1j * random.uniform(0, np.pi, len(radius_m)))
        return (radius_m * turn)[which] * (along * stretch[which] + 1j * across / stretch[which])

    centres = scatter(0.45 * spacing_m * np.sqrt(size), random.uniform(1, 2.5, count), owner)
    hamlet = (np.cumsum(hamlets) - hamlets)[system] + random.integers(hamlets[system])
    radius_m = (0.35 * spacing_m * np.sqrt(size / hamlets))[owner]
    place = centres[hamlet] + scatter(radius_m, random.uniform(1, 2.5, len(owner)), hamlet)
    side = int(np.ceil(np.sqrt(count)))
    place += 5000 * (system % side + 1j * (system // side))

    wealth = random.uniform(0.1, 0.7, count)[system]
    kind = random.binomial(2, wealth)
    productive = np.searchsorted(np.cumsum(_PRODUCTIVE_SHARE), random.random(total))
    kind = np.where(productive < len(_PRODUCTIVE_SHARE), 3 + productive, kind)
    xy = np.column_stack([place.real, place.imag])
    return Consumers(np.arange(total), xy, kind, np.ones(total), np.zeros(total, int)), system
