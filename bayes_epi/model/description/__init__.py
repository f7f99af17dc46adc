"""A model for people to read: its equations, its flow diagram and the words around them."""
