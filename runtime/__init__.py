"""What gateways and workers share: settings, logs, the child process and the broker."""
