"""teso against the optimisers that people use today. Needs the ``peers`` extra."""
