"""One algorithm a file. Each declares its parameters, calls the core and hands over the results."""
