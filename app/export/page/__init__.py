"""The page to send: one HTML file that can be explored. Nothing here imports Qt."""
