"""The scenes, and the sources and chains that are made from them."""
