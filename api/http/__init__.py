"""What routes share: bodies and uploads, links, ETags, errors and metrics."""
