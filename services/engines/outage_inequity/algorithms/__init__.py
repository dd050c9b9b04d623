"""The methods, each under the name that the field knows it by."""
