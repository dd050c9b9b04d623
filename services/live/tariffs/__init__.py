"""Published tariffs, and prices and quotes from them."""
