"""Other people's files and objects, read into counts."""
