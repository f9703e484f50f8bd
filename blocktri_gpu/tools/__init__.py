"""The work behind the commands compare, bench and doctor, and the pictures of info."""
