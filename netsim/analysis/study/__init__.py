"""Several runs compared by their settings, with means and confidence intervals."""
