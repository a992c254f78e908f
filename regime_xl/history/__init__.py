"""From a price history to regimes."""
