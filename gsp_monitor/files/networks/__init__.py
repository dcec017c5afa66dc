"""Node lists and edge lists."""
