"""The frame of the window: launch, menus, tool bar, file actions and status."""
