"""How a problem is solved. Each method is a function of one `Run`."""
