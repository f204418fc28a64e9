"""What one graph may do in a snapshot: its members, their rules and their room."""
