"""flowdsl's own JSON format for networks, and the strict JSON that its other formats share."""
