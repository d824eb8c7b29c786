"""Whether one coding of the answers serves several groups of respondents."""
