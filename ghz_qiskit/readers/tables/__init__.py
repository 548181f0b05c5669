"""Rows below a header: delimited text, workbooks, DataFrames, and a stream of shots."""
