"""Pictures, animations and reports of what the window shows."""
