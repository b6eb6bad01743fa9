"""What can be learnt about a GPU without one."""
