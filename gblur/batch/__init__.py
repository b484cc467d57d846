"""Many files: finding the inputs, naming the outputs, running them, and saying what happened."""
