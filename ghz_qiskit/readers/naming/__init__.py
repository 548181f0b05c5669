"""Second, a setting for each part, and the choice of the parts that belong together."""
