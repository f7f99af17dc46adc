"""`Fit`, and the functions that users call. They are thin: the work is done in earlier stages."""
