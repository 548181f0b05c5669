"""From paths to documents: files, folders, zips, and the formats in them."""
