"""What the history says about a period, and the forms in which that is handed out."""
