"""Solvers that users write: from a plain generator of estimates to an entry in the registry."""
