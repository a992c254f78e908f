"""From a broker's export, or a typed table, to a `Statement`.

The cells (`grid`) are cut into `tables` under their `headers`. A typed row is read as it stands (`lines`). Of an
export's rows, `holdings` keeps those that are positions; `instruments` puts each in the terms of a typed row, and
`prices` finds its mark and its cost. `dating` finds the day of those prices, and `reader` runs these steps.
"""

from regime_xl.accounts.reading.reader import read_statement

__all__ = ["read_statement"]
