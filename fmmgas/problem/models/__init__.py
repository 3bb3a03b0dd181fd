"""What a scatterer is. Each model is one class in one file, and `catalogue.py` lists them."""
