"""Results reduced to the table behind each figure."""
