"""Results as layers, reports and matrices. Nothing here touches a file."""
