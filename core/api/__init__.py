"""The whole workbench as functions. Scripts, notebooks, the command line and the window all call these."""
