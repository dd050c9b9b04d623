"""The answer as sentences, figures and tables."""
