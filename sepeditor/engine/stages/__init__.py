"""The stages that a recording passes through. `base` has their contract, and `engine.chain` their order."""
