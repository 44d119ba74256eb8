"""Results as files that a later step, or a later version, reads."""
