"""From a file's bytes to text: workbooks and statistics files, read in a child process."""
