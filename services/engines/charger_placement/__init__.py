"""At which buses do chargers cover the most risk?"""
