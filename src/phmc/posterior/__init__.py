"""Using a fit: summaries, predictions, and saving it."""
