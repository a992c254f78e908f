"""The error in the next day's implied volatilities, by the trading clock and with volatility held.

Run from the repository: python benchmarks/tomorrow.py FOLDER, where FOLDER has chains on consecutive days, as
NAME.csv.gz with the columns date, spot, expiry, strike, kind, bid and ask.

For each expiry of 2 to 30 days, the call and the put nearest the forward are marked at their mids on one day. The
forecast is RX_RISK's Vol for them on the next, and the truth is the Vol of the options that are then nearest the
forward. The Move of earnings comes from the first day's own volatilities, so nothing looks ahead.
"""

import itertools
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from timing import against, exit_status, print_machine, print_table

import regime_xl as rx

EARNINGS = {"aapl2026": "2026-07-31", "msft2026": "2026-07-30", "meta2026": "2026-07-30"}
RATE, NEAR, FAR = 0.04, 10, 30
"""Each expiry is its own future, at the forward from put-call parity, so the rate only discounts."""


def at_the_money(chain: pd.DataFrame) -> pd.DataFrame:
    """Positions: a call and a put for each expiry."""
    mids = chain.assign(mid=(chain.bid + chain.ask) / 2).pivot_table("mid", ["expiry", "strike"], "kind").dropna()
    rows, date = [], chain.date.iloc[0]
    for expiry, strike in (mids.call - mids.put).abs().groupby("expiry").idxmin():
        call, put = mids.loc[(expiry, strike), ["call", "put"]]
        forward = strike + (call - put) * np.exp(RATE * (expiry - date).days / 365)
        terms = f"/{expiry:%y%m%d}", strike, expiry, 1, 100, "european", date, forward
        rows += [[kind, mark, *terms] for kind, mark in (("call", call), ("put", put)) if expiry > date]
    header = "Kind,Mark,Underlying,Strike,Expiry,Quantity,Multiplier,Exercise,Mark Date,Spot"
    return pd.DataFrame(rows, columns=header.split(","))


def vols(
    positions: pd.DataFrame, date: pd.Timestamp, earnings: pd.Timestamp | None = None, move: float = 0
) -> pd.Series:
    """By expiry."""
    underlyings = pd.DataFrame({"Underlying": positions.Underlying.unique(), "Earnings": earnings, "Move": move})
    return rx.account_risk(positions, underlyings, date, RATE)[:-1].groupby("Expiry").Vol.mean().astype(float).dropna()


def implied_move(today: pd.Series, date: pd.Timestamp, earnings: pd.Timestamp) -> float:
    """The root of the intercept of total variance against weekdays, over the expiries in the month after earnings."""
    after = today[(today.index >= earnings) & (today.index <= earnings + pd.Timedelta(days=30))]
    weekdays = np.busday_count(date.date(), after.index.to_numpy("datetime64[D]"))
    return float(np.sqrt(max(np.polyfit(weekdays, after**2 * (after.index - date).days / 365, 1)[1], 0)))


def errors(path: Path) -> Iterator[pd.DataFrame]:
    chains = pd.read_csv(path, parse_dates=["date", "expiry"])
    positions = {date: at_the_money(chain) for date, chain in chains.groupby("date")}
    known = EARNINGS.get(path.name.partition(".")[0])
    for first, second in itertools.pairwise(positions):
        held, truth, earnings = vols(positions[first], first), vols(positions[second], second), pd.Timestamp(known)
        if earnings > first:
            aged = vols(positions[first], second, earnings, implied_move(held, first, earnings))
        else:
            aged = vols(positions[first], second)
        night = "earnings" if second == earnings else "a weekend" if second.week != first.week else "any other"
        found = pd.DataFrame({"by the rule": aged - truth, "held": held - truth}).dropna()
        yield found.assign(night=night, days=(found.index - second).days, pair=f"{path.name} {first}")


def main() -> int:
    print_machine()
    found = pd.concat(each for path in sorted(Path(sys.argv[1]).glob("*.csv.gz")) for each in errors(path))
    rows = []
    for night, (first, last) in itertools.product(("a weekend", "earnings", "any other"), ((2, NEAR), (NEAR + 1, FAR))):
        some = found[(found.night == night) & found.days.between(first, last)]
        rule, held = 100 * some[["by the rule", "held"]].abs().mean()
        verdict = against(rule / held, 1) if night != "any other" else [f"{rule / held:.3g}", "", ""]
        rows.append([night, f"{first} to {last}", some.pair.nunique(), f"{rule:.2f}", f"{held:.2f}", *verdict])
    header = ["over", "days left", "nights", "mean error by the rule, points", "held", "ratio", "at most", "holds"]
    print_table(header, rows)
    return exit_status(rows)


if __name__ == "__main__":
    sys.exit(main())
