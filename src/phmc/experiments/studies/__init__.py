"""Studies that the paper lacks."""
