"""The use cases of charging apps. Each reads state, applies `services.live`'s rules, and writes."""
