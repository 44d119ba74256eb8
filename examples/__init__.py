"""The example network; see README.md in this folder."""
