"""What everything else stands on: errors, notes, progress, limits, units and dates."""
