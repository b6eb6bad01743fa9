"""Stage 5: does the result look like fertility?"""
