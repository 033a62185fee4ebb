"""Any stack of layers: its transmission lines, its spectrum, and a path clear of its poles."""
