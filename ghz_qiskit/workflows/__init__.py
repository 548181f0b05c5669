"""The public calls that chain the stages, and their options."""
