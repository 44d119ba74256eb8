"""Files and tables as the model's values."""
