"""The model language: the class that a user writes, its trace, and its data checked against it."""
