"""A look inside the solvers, stage by stage."""
