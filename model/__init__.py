"""Units, the spin-boson model, spectral densities and the study."""
