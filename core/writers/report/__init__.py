"""Self-contained HTML reports. They need nothing beyond NumPy: the figures are inline SVG."""
