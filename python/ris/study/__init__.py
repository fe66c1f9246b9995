"""Monte Carlo studies: their settings, the engine, result files and plots."""
