"""The Processing provider: parameters in, calls to the core, layers and files out."""
