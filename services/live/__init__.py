"""What charging apps use, without web or database: stations, outages, storms and prices."""
