"""From settings to finished files: the tasks, the batch, and the pipeline of one file."""
