"""The dialogs: what Processing's own cannot do."""
