"""Build, evaluate, differentiate and analyse symbolic expressions. Nothing here knows about models."""
