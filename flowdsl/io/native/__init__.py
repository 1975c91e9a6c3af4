"""flowdsl's own JSON formats for networks and solutions."""
