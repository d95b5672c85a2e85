"""What every layer uses: checks of arguments, progress reports, and the old names of modules that have moved."""
