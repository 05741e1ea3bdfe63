"""What a report opens with: its results and assumptions, and the model in full."""
