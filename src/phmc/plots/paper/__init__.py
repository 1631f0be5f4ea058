"""The paper's nine figures, each drawn from the table that is published beside it."""
