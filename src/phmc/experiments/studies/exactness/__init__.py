"""Each variant's error against the exact posterior."""
