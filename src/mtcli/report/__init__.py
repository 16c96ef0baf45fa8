"""The HTML report. Only `evidence` is light; the rest imports matplotlib and Jinja, and is loaded on request."""
