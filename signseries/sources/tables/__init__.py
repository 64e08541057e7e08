"""Tables, for Python and the command line alike. This imports pandas.

The reader has three steps: `_columns` says what each column is, and `_readings` which
readings are valid and which is best. `_read` runs them. `_table` is the adapter.
"""
