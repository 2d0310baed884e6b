"""Electric-vehicle fleets for gridgame. It imports nothing, so that gridgame starts quickly."""
