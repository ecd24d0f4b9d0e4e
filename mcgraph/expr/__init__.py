"""The expression language: parser, tree, simplifier and function table."""
