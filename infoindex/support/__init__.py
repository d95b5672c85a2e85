"""Small tools that every layer uses: argument checks, wording for messages, progress reports and old module names."""
