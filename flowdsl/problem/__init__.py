"""Reading a user's model: its routings, blocks, rows and objective levels."""
