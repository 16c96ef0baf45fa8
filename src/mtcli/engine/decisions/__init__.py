"""Each method's rule, in the form in which the last pass applies it to the rows."""
