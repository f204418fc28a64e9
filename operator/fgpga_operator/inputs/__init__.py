"""Turns clusters, files and measurements into the model."""
