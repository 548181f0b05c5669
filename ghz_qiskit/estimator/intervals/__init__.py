"""The statistics behind the error bars."""
