"""Reading what users have, and writing results."""
