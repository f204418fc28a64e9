"""Decides the next write that brings pods to a plan. Pure."""
