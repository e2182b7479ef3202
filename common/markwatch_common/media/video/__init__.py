"""Video: its containers, its decoders and cameras."""
