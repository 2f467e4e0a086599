"""One run: the algorithm, the meter before its problem, and what the meter keeps."""
