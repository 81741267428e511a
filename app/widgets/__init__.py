"""Parts that panels, views and dialogs share."""
