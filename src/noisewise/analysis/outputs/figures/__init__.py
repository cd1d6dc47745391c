"""A result's figures, each described once and drawn by either of two back ends."""
