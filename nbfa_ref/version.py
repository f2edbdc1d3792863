"""The version of the project. The build, the other packages and the manual take it from here."""

__version__ = "0.2.0"
