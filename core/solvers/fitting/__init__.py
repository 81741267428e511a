"""An instrument that calibrates itself: finding which blocks the data call for, and fitting them."""
