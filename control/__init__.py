"""Running: dry runs, checkpoints, sweeps, calibration and submission."""
