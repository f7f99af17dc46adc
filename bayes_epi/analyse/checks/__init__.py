"""These checks judge whether a fit can be trusted. Every output shows the same list of them."""
