"""What the searches share: their boxes, their optimiser, and the race between starts."""
