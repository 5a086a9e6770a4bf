"""The experiments of Johnson, McGeoch and Rothberg (1996), for any random class."""
