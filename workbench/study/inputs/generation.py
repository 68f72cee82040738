"""The solar year of a study."""

import numpy as np

from workbench.errors import warn
from workbench.study.study import Study
from workbench.supply.offgrid.solar import generate_solar_year


def read_solar_year(study: Study, lon: float, lat: float) -> np.ndarray:
    """8,760 hours of PV output in kW per kWp, in local time: the study's file, or generated."""
    path, settings = study.settings.district.solar, study.settings.generation
    if path is not None:
        from workbench.study.inputs.series import read_solar

        if settings.monthly_insolation is not None:
            warn(f"generation.monthly_insolation is not used, since {study.label(path)} is given.")
        return read_solar(study, path, lon, lat)
    year = generate_solar_year(lon, lat, settings, study.settings.seed)
    if settings.monthly_insolation is None:
        warn(
            "The study gives no solar data, so a year was generated in which "
            f"{settings.default_clearness:.0%} of sunlight reaches the ground "
            f"({year.sum():,.0f} kWh/kWp). Set district.solar or generation.monthly_insolation."
        )
    return year
