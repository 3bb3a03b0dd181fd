"""The preconditioners, each with its name and its price. `catalogue.py` lists them."""
