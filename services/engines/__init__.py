"""One folder for each process, all of one shape. docs/architecture.md describes it."""
