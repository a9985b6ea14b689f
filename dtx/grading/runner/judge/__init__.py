"""The judge: a process that holds the tests and the marks, and runs none of the student's code."""
