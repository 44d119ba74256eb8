"""What QGIS loads: the provider's registration, the menu, the dialogs and the check for dependencies."""
