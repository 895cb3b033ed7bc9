"""How y arises from x, and the checks of the stated noise against the data."""
