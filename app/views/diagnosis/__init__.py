"""What is wrong with the instrument."""
