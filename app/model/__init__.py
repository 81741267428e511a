"""What the window holds and works on, apart from how it is drawn."""
