"""Reading series from files, and saving fits."""
