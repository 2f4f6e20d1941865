"""Internal. What every layer needs: argument checks, display, curves and old import paths."""
