"""Small helpers that every layer uses: arrays, kernels, errors, limits, progress and wording."""
