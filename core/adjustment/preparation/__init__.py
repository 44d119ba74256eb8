"""From points and observations as read to a network that can be adjusted."""
