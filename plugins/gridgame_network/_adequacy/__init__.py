"""Loss of load under forced outages of generators and branches."""
