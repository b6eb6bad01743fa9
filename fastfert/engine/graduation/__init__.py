"""Single years from age groups, by kriging root rates under a learnt prior."""
