"""An account on any number of underlyings: from a broker's export to its risk."""
