"""Still pictures and JPEG."""
