"""What charging apps use, as pure functions: stations, outages, storms and tariffs.

In each subject `schema` is what clients send and get, `state` what is stored, and `rules` what
may be done in that state.
"""
