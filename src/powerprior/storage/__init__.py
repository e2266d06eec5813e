"""The saved formats and their migrations, apart from the classes that compute."""
