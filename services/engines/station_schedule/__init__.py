"""`station-schedule`: rationing over a run of steps, with renewables, a battery and deferral."""
