"""The compiled problem: a model as arrays, with its rows sorted by shape."""
