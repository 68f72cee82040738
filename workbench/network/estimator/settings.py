"""Settings of the mini-grid network cost estimator."""

from workbench.settings import InputFile, Section, data, setting

CILLER = "Ciller, Lumbreras and González-García (2021)"


class EstimatorSettings(Section):
    """The mini-grid network cost estimator."""

    saved: InputFile | None = data("An estimator.json fitted elsewhere, to use in place of a fit")
    least_consumers: int = setting(5, "Consumers in the smallest candidate", "", CILLER, ge=1)
    band_ratio: float = setting(
        10, "Q: longest over shortest spanning tree in one band", "", CILLER, ge=1.5, le=1000
    )
    least_medoids: int = setting(25, "Fewest designs tried in a band", "", CILLER, ge=8, le=500)
    most_medoids: int = setting(200, "Most designs tried in a band", "", CILLER, ge=8, le=500)
    medoid_gain: float = setting(
        0.1, "More designs are added while they gain this much", "fraction", CILLER, ge=0, lt=1
    )
    most_designs: int = setting(240, "Most designs in all bands together", ge=8, le=5000)
    demand_usd_per_kwh: float = setting(
        0.4, "Weight of demand in choosing what to design", "USD/kWh", CILLER, ge=0
    )
    level_gain: float = setting(
        0.1,
        "A level of metrics must explain this much of what is left",
        "fraction",
        CILLER,
        ge=0,
        lt=1,
    )
    significance: float = setting(0.05, "A level's greatest p-value", "fraction", gt=0, le=1)
    condition_index: float = setting(30, "Belsley's test: greatest condition index", gt=1)
    variance_share: float = setting(
        0.5, "Belsley's test: variance share that marks a metric", "fraction", gt=0, lt=1
    )
    confidence: float = setting(0.9, "Coverage of the prediction interval", "fraction", gt=0, lt=1)
    most_checked: int = setting(
        50_000, "Most further candidates that the report designs, to check the estimates", ge=0
    )
