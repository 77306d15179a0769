"""The twin: solvers, witnesses and the virtual trap."""
