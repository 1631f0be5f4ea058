"""Code that several experiments share. A step's key covers all that it imports, so modules stay small."""
