"""What every part needs: errors, display, progress, workers, and safe paths, text and writes."""
