"""Reports as one HTML file that works offline. Jinja2 and matplotlib are imported only to draw."""
