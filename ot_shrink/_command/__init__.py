"""The ``ot-shrink`` command."""
