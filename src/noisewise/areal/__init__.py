"""Hierarchical models for noisy values on areas, and their samplers."""
