"""What is learned about a network, and the estimates made from it. Internal."""
