"""Results and charts, drawn by matplotlib."""
