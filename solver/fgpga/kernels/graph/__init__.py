"""Plain weighted graphs. They can be contracted, and their moves are several times cheaper."""
