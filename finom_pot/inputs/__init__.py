"""Reading the caller's numbers and arrays, of any library, and answering in kind."""
