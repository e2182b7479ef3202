"""What a chain does to a picture on purpose: finding it, undoing it and naming it."""
