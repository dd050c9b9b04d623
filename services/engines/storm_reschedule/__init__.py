"""Storm rescheduling: a car is late, so what changes, and who pays?"""
