"""What several experiments share. A step is keyed by all that it imports, so each imports little."""
