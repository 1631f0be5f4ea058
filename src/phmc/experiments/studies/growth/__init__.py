"""How each score estimate's error grows with the series' length."""
