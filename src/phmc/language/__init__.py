"""The model language: the class that a user writes, its symbolic trace, and the checks of its data."""
