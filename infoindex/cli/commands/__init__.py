"""The commands. Each is a function whose parameters are its flags and whose docstring is its help.

To add one, write the function in a module here and list it in `COMMAND_GROUPS` in `cli/__init__.py`.
"""
