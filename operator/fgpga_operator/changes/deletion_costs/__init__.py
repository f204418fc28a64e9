"""Makes a scale-down remove the worst-placed pod."""
