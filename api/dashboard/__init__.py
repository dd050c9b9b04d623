"""The dashboard: static files that use the public API only, and the routes that serve them."""
