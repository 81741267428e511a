"""A look inside BlockPR and Gerchberg–Saxton."""
