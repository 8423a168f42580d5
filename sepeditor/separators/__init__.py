"""The methods, one module or package each, and the contract in `base` that they keep."""
