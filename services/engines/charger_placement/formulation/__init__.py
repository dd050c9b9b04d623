"""The linear and mixed-integer models, each beside its equations."""
