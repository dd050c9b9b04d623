"""The routes for charging apps. Their writes are use cases in `application.live`."""
