"""One folder for each kind of search. `registry.py` lists them."""
