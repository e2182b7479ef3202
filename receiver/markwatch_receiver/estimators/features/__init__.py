"""What is computed once from a picture, and shared by the estimators."""
