"""One look for every figure: colours, type and plain numbers on the axes."""

import io
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib import ticker
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from workbench.views.money import shown_currency

__all__ = ["MODE_COLOURS", "MODE_LABELS", "PALETTE", "new_figure", "usd"]

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#555555", "#F0E442")
MODE_COLOURS = {
    "grid": PALETTE[0],
    "minigrid": PALETTE[2],
    "standalone": PALETTE[1],
    "unserved": "#999999",
}
MODE_LABELS = {
    "grid": "Grid",
    "minigrid": "Mini-grid",
    "standalone": "Solar home system",
    "unserved": "Unserved",
}
LINE_COLOURS = {"mv": "#8b1a1a", "lv": "#666666"}
UPGRADE_COLOUR = PALETTE[3]
SOURCE_LABELS = {
    "tap": "Tap on the existing grid",
    "generator": "Mini-grid plant",
    "transformer": "New transformer",
    "existing_transformer": "Existing transformer",
}
TEXT_WIDTH_IN = 6.9  # A4 less the report's margins

_RC: dict[Any, Any] = {
    "text.parse_math": False,  # a name with two dollar signs is no formula
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.labelsize": 8.5,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#666666",
    "axes.linewidth": 0.7,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-7, 13),
    "grid.color": "#e3e3e3",
    "grid.linewidth": 0.6,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
}


class _Grouped(ticker.ScalarFormatter):
    """Thousands marks on axes that reach 10,000, so that years go without."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        low, high = sorted(self.axis.get_view_interval()) if self.axis else (0, 0)
        if max(-low, high) >= 10_000 and high - low >= 10:
            return f"{round(x):,}".replace("-", "−")
        return super().__call__(x, pos)


def _plain(x: float, _: Any = None) -> str:
    return f"{x:,.0f}" if abs(x) >= 1000 else f"{x:.12f}".rstrip("0").rstrip(".")


def _plain_ticks(axis: Axis) -> None:
    """Log axes label their ticks as formulas, which are switched off."""
    if type(axis.get_major_formatter()) is ticker.ScalarFormatter:
        axis.set_major_formatter(_Grouped())
    if isinstance(axis.get_major_formatter(), ticker.LogFormatterMathtext):
        axis.set_major_formatter(_plain)
    minor = axis.get_minor_formatter()
    if isinstance(minor, ticker.LogFormatterMathtext):
        low, high = sorted(axis.get_view_interval())
        shown = "25" if 0 < low and high / low < 30 else ""
        axis.set_minor_formatter(lambda x, _: _plain(x) if f"{x:e}"[0] in shown else "")


class _Converted(ticker.Locator):
    """Ticks on an axis of US dollars that fall on round amounts of another currency."""

    def __init__(self, per_usd: float, log: bool) -> None:
        self.per_usd = per_usd
        self.round = ticker.LogLocator() if log else ticker.MaxNLocator(5, steps=[1, 2, 5, 10])

    def __call__(self) -> Any:
        low, high = sorted(self.axis.get_view_interval()) if self.axis else (0, 1)
        ticks = self.round.tick_values(low * self.per_usd, high * self.per_usd)
        return [tick / self.per_usd for tick in ticks]


def _convert_money(axis: Axis) -> None:
    """An axis whose label says USD is shown in the study's currency. Its data stay as they are."""
    currency, label = shown_currency(), axis.get_label_text()
    if currency.code == "USD" or "USD" not in label:
        return
    per_usd = currency.per_usd
    most = max(map(abs, axis.get_view_interval())) * per_usd
    words = ["", "thousand ", "million ", "billion ", "trillion "]
    given = step = next((i for i in (1, 2, 3) if f"{words[i]}USD" in label), 0)
    while most >= (10_000 if step else 1e6) and step < len(words) - 1:
        most, per_usd, step = most / 1000, per_usd / 1000, step + 1
    axis.label.set_text(label.replace(f"{words[given]}USD", words[step] + currency.code))
    axis.set_major_locator(_Converted(per_usd, axis.get_scale() == "log"))
    axis.set_major_formatter(lambda x, _: _plain(round(x * per_usd, 9) + 0.0).replace("-", "−"))
    axis.set_minor_locator(ticker.NullLocator())


class _Figure(Figure):
    def draw(self, renderer: Any) -> None:
        for axes in self.axes:
            for each in (axes, *axes.child_axes):
                for axis in (each.xaxis, each.yaxis):
                    _convert_money(axis)
                    _plain_ticks(axis)
        super().draw(renderer)

    def legend(self, *args: Any, **style: Any) -> Any:
        """With as many of its columns as fit the page, since users' names may be long."""
        legend = super().legend(*args, **style)
        while style.get("ncols", 1) > 1 and legend.get_window_extent().width > self.bbox.width:
            legend.remove()
            style["ncols"] -= 1
            legend = super().legend(*args, **style)
        return legend

    def _repr_png_(self) -> bytes:
        return png(self, dpi=110)


def new_figure(
    nrows: int = 1, ncols: int = 1, height_in: float = 3.0, **subplots: Any
) -> tuple[Figure, Any]:
    """A figure as wide as the report's text, and its axes as `Figure.subplots` gives them.

    It sets matplotlib's style for the session, and pyplot does not hold on to it.
    """
    mpl.rcParams.update(_RC)
    figure = _Figure(figsize=(TEXT_WIDTH_IN, height_in), layout="constrained")
    return figure, figure.subplots(nrows, ncols, **subplots)


def png(figure: Figure, dpi: int) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format="png", dpi=dpi, facecolor="white", pil_kwargs={"compress_level": 3}
    )
    return buffer.getvalue()


def usd(amount: float) -> str:
    """An amount of US dollars as prose gives it, in the currency that the study shows.

    For example $0.214, $12.50, $48,300, $1.25 million or UGX 4.63 billion.
    """
    return shown_currency().text(amount)


def kw(power_kw: float, unit: str = "kW") -> str:
    """Whole kilowatts, or two figures where rounding would leave next to nothing."""
    return f"{power_kw:.2g} {unit}" if abs(power_kw) < 9.95 else f"{power_kw:,.0f} {unit}"


def counted(number: float, word: str) -> str:
    """A count with its noun: 1 lot, 1,200 lots."""
    return f"{number:,.0f} {word}{'s' * (round(number) != 1)}"


def listed(parts: list[str]) -> str:
    """A, b and c."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
