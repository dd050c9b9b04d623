"""An audit in words, tables and map layers."""
