"""A yearly cost as rows that add up to their total, as they are printed."""

import numpy as np
import pandas as pd

from workbench.views.money import Currency

# Each item of `cost_shares`: its label, and a line of help.
_ITEMS = {
    "grid_energy": ("Energy from the grid", "Bought at the grid's long-run cost, with its losses"),
    "pv": ("Solar panels", "The investment as a yearly payment, with upkeep"),
    "battery": ("Batteries", "The investment as a yearly payment, with wear and upkeep"),
    "inverter": ("Inverters", "The investment as a yearly payment, with upkeep"),
    "genset": ("Diesel sets", "The investment as a yearly payment, with wear and upkeep"),
    "hydro": ("Micro-hydro", "The investment as a yearly payment, with upkeep"),
    "home_system": ("Solar home kits", "The kits, and their replacement when they wear out"),
    "fuel": ("Diesel fuel", "With its transport"),
    "sites": ("Plant sites", "The fixed cost of each mini-grid's site"),
    "mv_lines": ("MV lines", "Medium voltage, up to the transformers"),
    "transformers": ("Transformers", "From medium to low voltage"),
    "lv_lines": ("LV lines", "Low voltage, with the service drops to each building"),
    "switchgear": ("Switchgear and fuses", "At taps on the existing grid, and along LV lines"),
    "connections": ("Connections", "Each consumer's meter and fittings"),
    "network_losses": ("Losses in the lines", "Energy that is paid for and lost as heat"),
    "reinforcement": ("Strengthening the grid", "Upgrades of existing lines and substations"),
    "management": ("Billing and service", "Running each consumer's account"),
    "unserved_energy": ("Power cuts", "A price on demand that goes unserved. Nobody is paid it"),
}


def cost_rows(usd: pd.Series, currency: Currency) -> list[tuple[str, str, str]]:
    """The label, help and amount of each item that costs anything, and then of their total.

    The largest remainders are rounded up, so that the printed items add up to the printed total.
    """
    usd = usd[[*(name for name in _ITEMS if name in usd), *usd.index.difference(list(_ITEMS))]]
    places = 2 if usd.sum() * currency.per_usd < 1000 else 0
    exact = usd.to_numpy(float) * currency.per_usd * 10**places
    units, total = np.floor(exact), round(exact.sum())
    units[np.argsort(units - exact, kind="stable")[: total - int(units.sum())]] += 1
    items = [
        (*_ITEMS.get(name, (name.replace("_", " ").capitalize(), "")), amount)
        for name, amount in zip(usd.index, units, strict=True)
        if amount
    ]
    items.append(("Annual cost", "Investments as yearly payments, with all running costs", total))
    return [(label, text, f"{amount / 10**places:,.{places}f}") for label, text, amount in items]
