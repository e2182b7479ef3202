"""What the last JPEG encoder lost: the methods `jpeg` and `laplace`."""
