"""What every engine shares: errors, field types, limits, references and the process record."""
