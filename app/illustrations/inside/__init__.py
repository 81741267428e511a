"""The stages inside the solvers, as drawings."""
