"""Weight learners: each is one function from a `Training` and a fold's bin sizes to that fold's weights."""
