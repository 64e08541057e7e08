"""One adapter for each kind of container. It gives its cells, and takes values back.

`_adapters.py` chooses among them. None knows of any model.
"""
