"""The mixture type and its builders."""
