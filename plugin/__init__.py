"""What QGIS loads: the provider's registration, the menu and the check for dependencies."""
