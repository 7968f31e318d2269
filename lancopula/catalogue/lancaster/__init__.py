"""The paper's families: two bases and a sequence each."""
