"""What is inferred from measured frames."""
