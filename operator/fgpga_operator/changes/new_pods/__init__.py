"""Gives the pods that wait at the scheduling gate their nodes."""
