"""The multi-hypothesis filter: its parameters, motion model, sensor model and decision."""
