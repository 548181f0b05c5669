"""First, every set of shots and every value in a document, each with its path."""
