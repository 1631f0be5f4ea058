"""Four studies that the paper lacks. Steps that run something are apart from the tables that analyse it."""
