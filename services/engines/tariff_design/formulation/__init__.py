"""The model, beside its equations."""
