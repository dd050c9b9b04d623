"""What the checks of the zone engines share. It imports nothing of their solvers' side.

That side is the modules of `services.zones` that compute, and the methods of `Zones` and
`Boundaries` that match ids or fill in defaults. The checks start from the parsed tables instead.
"""
