"""Private: each model turns a task into a program, and a solution back into operators."""
