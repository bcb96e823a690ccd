"""Making the NLP agree with the exact check, where its rows only approximate the requirement."""
