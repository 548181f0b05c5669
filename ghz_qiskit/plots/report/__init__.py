"""One HTML file that a referee can check."""
