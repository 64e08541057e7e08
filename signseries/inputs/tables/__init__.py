"""The one reader of tables, for Python and the command line. It imports pandas.

`_columns` looks at each column, `_guess` gives each a role, and `_entries` lists the
tensor's entries.
"""
