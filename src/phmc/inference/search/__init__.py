"""The search for the modes of the parameters' posterior. `modes.find_modes` is the way in."""
