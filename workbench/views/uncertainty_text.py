"""The sentences of chapter 07 on a wrong forecast."""

import numpy as np

from workbench.planning.analysis.review_sites import Sites, modes_of
from workbench.planning.analysis.sharing import cost_usd, noise_note
from workbench.planning.analysis.uncertainty import (
    COSTLY,
    FIRM,
    NEAR_TIE,
    Uncertainty,
    sampling_error,
)
from workbench.planning.analysis.uncertainty_settings import INPUTS
from workbench.views.review import mode_label, money
from workbench.views.style import counted, listed, usd

__all__ = ["describe_firmness", "describe_reuse"]

_LOPSIDED = 0.1  # how far the middle of a range lies from the forecast


def in_sentence(name: str) -> str:
    """An input or a case, as it is written within a sentence."""
    return name if name[1:2].isupper() else name[:1].lower() + name[1:]


def describe_draws(result: Uncertainty) -> str:
    """What was drawn."""
    count, everyone = len(result.draws), Sites.of(result.plan).open
    text = (
        f"The recommended plan is our own, for all {result.sites.count(everyone):,.0f} "
        f"{result.sites.noun} that the study plans for. It was tested in {counted(count, 'draw')} "
        "of the uncertain inputs, each of which has a best plan of its own."
    )
    if built := result.sites.count(everyone & ~result.sites.open):
        text += (
            f" Its costs include the {built:,.0f} that the submitted plan marks as connected, but "
            "these are left out of the places in doubt."
        )
    text += _lean(result)
    if len(result.inputs) == 1:
        text += (
            " The settlements' file gives their costs, which no price of ours changes, so only "
            "the cost of line is varied."
        )
    elif not result.sites.yearly:
        text += " Costs are present values, so a higher discount rate lowers them."
    if count < 30:
        text += " So few draws give rough percentiles, and a final report needs more."
    return text


def _lean(result: Uncertainty) -> str:
    """Lopsided ranges can outvote a mode that is right on the forecast, so they are named."""
    shifts = {INPUTS[name]: np.mean(getattr(result.settings, name)) - 1 for name in result.inputs}
    leaning = [name for name in shifts if abs(shifts[name]) >= _LOPSIDED - 1e-9]
    said = [
        f"{in_sentence(name)} {abs(shifts[name]):.0%} {'higher' if shifts[name] > 0 else 'lower'}"
        for name in sorted(leaning, key=lambda name: -abs(shifts[name]))[:3]
    ]
    if not said:
        return ""
    return (
        f" The ranges are not centred on our forecast: the average draw has {listed(said)}. A mode "
        "can therefore be right on the forecast and yet lose in most draws."
    )


def describe_reuse(result: Uncertainty) -> str:
    """How the draws were planned, and how far their costs can be trusted."""
    anew, missed = int(result.draws["planned_anew"].sum()), result.reuse_error
    text = "Every draw was planned anew."
    if len(missed):
        text = (
            f"{counted(anew, 'draw')} that lie far apart were planned anew, and the others reuse "
            "their designs. As a test, each of the planned draws was also served from the other "
            f"draws' designs alone. Its cost was then out by {np.abs(missed).mean():.1%} on "
            f"average, and by {np.abs(missed).max():.1%} at most."
        )
    text += f" {noise_note(result.noise_share)}"
    if result.noise_usd >= 1:
        text += (
            f" Even on our own forecast, other draws' decisions save "
            f"{money(result.sites, result.noise_usd)}. That is part of each draw's regret, but it "
            "is not counted against any place."
        )
    return text


def regret_finding(result: Uncertainty) -> str:
    """The range of the least cost over the draws, and the regret of keeping today's plan."""
    sites, regret_usd = result.sites, result.regret_usd
    cost = result.draws[sites.usd("replanned")]
    if result.tornado.empty:
        return "No input is uncertain, so keeping the plan has no regret."
    low, high = cost.quantile([0.1, 0.9])
    text = (
        f"Between the 10th and 90th percentiles of {len(cost):,} draws, the least cost runs from "
        f"{usd(low)} to {money(sites, high)}, against {usd(cost_usd(result.plan))} on our own "
        "forecast."
    )
    if len(result.tornado) > 1 and result.tornado[sites.usd("swing")].iloc[0] > 0:
        name = result.tornado["input"].iloc[0]
        text += f" The input that moves it most is {in_sentence(name)}."
    if broken := int(regret_usd.isna().sum()):
        text += (
            f" In {counted(broken, 'draw')} the plan would break the grid's cap or a "
            "feeder's limit and could not be kept, so no regret is counted there."
        )
    if regret_usd.isna().all():
        return text
    if regret_usd.max() < 0.005:
        return text + f" No {'other ' * bool(broken)}draw found a cheaper plan."
    text += (
        f" Keeping the plan costs on average {money(sites, regret_usd.mean())} more than "
        f"planning anew, or {regret_usd.mean() / cost[regret_usd.notna()].mean():.1%}, and at "
        f"worst {usd(regret_usd.max())}."
    )
    return text


def firmness_finding(result: Uncertainty) -> tuple[str, str]:
    """Which decisions survive a wrong forecast, and what to do about the rest."""
    sites, verdict = result.sites, result.verdict
    if not sites.open.any():
        return "Everyone is connected already, so no decision is in doubt.", ""
    firm, tie, costly = (
        sites.count(sites.open & (verdict == kind)) / sites.count(sites.open)
        for kind in (FIRM, NEAR_TIE, COSTLY)
    )
    text = f"The mode is firm for {firm:.0%} of {sites.noun}."
    if tie >= 0.005:
        text += f" For {tie:.0%} it is a near tie, and either will do."
    if not costly:
        return text, "No decision needs to wait for a better forecast."
    doubtful = result.doubtful()
    doubtful = doubtful[doubtful["verdict"] == COSTLY]
    regret_usd = doubtful[sites.usd("regret")]
    text += (
        f" For {costly:.0%} a wrong forecast matters, and costs {money(sites, regret_usd.sum())} "
        "on average."
    )
    return text, f"Check the forecast first at {doubtful['place'].iloc[0]}."


def describe_firmness(result: Uncertainty) -> str:
    """What "firm" and "near tie" mean, with the sampling error, and the shares by today's mode."""
    sites, modes, settings = result.sites, modes_of(result.plan), result.settings
    if not sites.open.any():
        return ""
    error = sampling_error(settings.firm_share, len(result.draws))
    by_mode = ", ".join(
        f"{mode_label(result.plan, mode).lower()} "
        f"{sites.count(rows & result.firm) / sites.count(rows):.0%}"
        for mode in ("grid", "minigrid", "standalone")
        if (rows := sites.open & (modes == mode)).any()
    )
    near = sites.open & (np.abs(result.agreement - settings.firm_share) < 2 * error)
    return (
        f"A mode is firm if at least {settings.firm_share:.0%} of the draws keep it. By "
        f"recommended "
        f"mode, the firm shares are: {by_mode}. A share of draws near that bound has a sampling "
        f"error of {100 * error:.1f} points, and {sites.count(near) / sites.count(sites.open):.0%} "
        f"of {sites.noun} lie within two errors of it. Any other mode is a near tie if keeping it "
        f"costs under {settings.tie_share:.0%} more in the draws that prefer another."
    )
