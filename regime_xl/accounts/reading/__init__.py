"""From a broker's export, or a typed table, to a `Statement`."""

from regime_xl.accounts.reading.reader import read_statement

__all__ = ["read_statement"]
