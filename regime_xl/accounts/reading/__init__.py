"""From a broker's export, or a typed table, to a `Statement`.

The cells (`grid`) are cut into `tables` under their `headers`. A typed row is read as it stands (`lines`). Of an
export's rows, `holdings` keeps those that are positions. By its `labels`, each is put in the terms of a typed row
(`instruments`, `futures`), and given its mark and its cost (`prices`). `dating` finds the day of those prices,
`completion` fills in what one line can learn from the others, and `reader` runs these steps.
"""

from regime_xl.accounts.reading.reader import read_statement

__all__ = ["read_statement"]
