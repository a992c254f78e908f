"""Draw images/regimes.png from a daily history of the S&P 500: python docs/draw_regimes.py FILE

This needs the extra `benchmarks`.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import regime_xl as rx

COLOURS = {"Calm": "#0072b2", "Normal": "#e6b800", "Stressed": "#c8321e"}
PICTURE = Path(__file__).parent / "images" / "regimes.png"


def draw(history: Path) -> None:
    view = rx.estimate(history)
    days = rx.regime_filter(view, history)
    likeliest = days[list(COLOURS)].idxmax(axis=1)
    figure, (prices, vols) = plt.subplots(2, sharex=True, height_ratios=(5, 2), figsize=(9, 4.6), layout="constrained")
    for row in view.regimes:
        own = days[likeliest == row.label]
        prices.scatter(own["Date"], own["Price"], 3, COLOURS[row.label], lw=0, label=f"{row.label}, Vol {row.vol:.0%}")
    prices.set(yscale="log", ylabel="Close", title="The S&P 500, coloured by each day's likeliest regime")
    prices.yaxis.set_major_locator(plt.LogLocator(subs=(1, 2, 5)))
    prices.yaxis.set(major_formatter="{x:,.0f}", minor_locator=plt.NullLocator())
    prices.legend(markerscale=5, frameon=False, loc="upper left")
    vols.plot(days["Date"], days["Vol"], color="0.25", lw=0.5)
    vols.set(ylabel="Next day's Vol", ylim=(0, None), xmargin=0.01)
    vols.yaxis.set_major_formatter("{x:.0%}")
    for axes in (prices, vols):
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(PICTURE, dpi=100)
    Image.open(PICTURE).convert("RGB").quantize(128).save(PICTURE, optimize=True)


if __name__ == "__main__":
    sys.exit(draw(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
