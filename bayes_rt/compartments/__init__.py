"""SIR and its family: definitions, solvers, analysis and fitting."""
