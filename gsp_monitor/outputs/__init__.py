"""What is published, and the view that pages and metrics share. Internal."""
